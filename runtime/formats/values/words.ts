let viewed: Uint8Array | undefined, viewedBefore: Uint8Array | undefined;
let view: DataView = new DataView(new ArrayBuffer(0)), viewBefore = view;

/**
 * A view for reading four bytes at a time. Records come in runs from one array, and the JSON in
 * their texts is read from another, so two are kept.
 */
export function wordsOf(bytes: Uint8Array): DataView {
  if (bytes !== viewed) changeView(bytes);
  return view;
}

function changeView(bytes: Uint8Array): void {
  const next = bytes === viewedBefore
    ? viewBefore
    : new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  viewedBefore = viewed;
  viewBefore = view;
  viewed = bytes;
  view = next;
}
