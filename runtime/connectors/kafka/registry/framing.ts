/** A message in a registry's framing is a zero byte, a schema's id in four bytes, and the data. */

export const FRAME_BYTES = 5;

/** The id of the writer's schema, or -1 for a message that is not framed so. */
export function schemaIdAt(bytes: Uint8Array, start: number, end: number): number {
  if (bytes[start] !== 0 || end - start < FRAME_BYTES || bytes[start + 1] > 0x7f) return -1;
  return bytes[start + 1] << 24 | bytes[start + 2] << 16 | bytes[start + 3] << 8 | bytes[start + 4];
}

export function framed(schemaId: number, data: Uint8Array): Uint8Array {
  const message = new Uint8Array(FRAME_BYTES + data.length);
  for (let at = 1; at < FRAME_BYTES; at++) message[at] = schemaId >> 8 * (FRAME_BYTES - 1 - at);
  message.set(data, FRAME_BYTES);
  return message;
}
