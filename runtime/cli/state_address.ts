/** The store that `--state` names. Nothing for an address of any other kind. */
export function stateKindOf(address: string): "redis" | "folder" | undefined {
  if (/^rediss?:/.test(address)) return "redis";
  return address === "" || address.includes("://") ? undefined : "folder";
}
