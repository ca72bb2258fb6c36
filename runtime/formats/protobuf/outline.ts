/** Finds the message that the indexes in a registry's framing name. */
import protobuf from "protobufjs";

/** A message of a file, with those declared in it. Each map field declares one for its entries. */
export interface Outline {
  readonly name: string;
  /** `implied` by a `map<…>` field in a text, or `declared` with the option `map_entry`. */
  entry?: "implied" | "declared";
  readonly nested: Outline[];
}

/** The library's parser keeps a message's fields and types apart, and so loses this order. */
export function outlineOfText(text: string): Outline[] {
  const tokens = protobuf.tokenize(text, false), file: Outline = { name: "", nested: [] };
  const open: (Outline | undefined)[] = [file];
  let statement: string[] = [];
  for (let token; (token = tokens.next()) !== null;) {
    const parent = open.findLast((it) => it !== undefined)!;
    if (token === '"' || token === "'") {
      // The text and the closing quote.
      tokens.next();
      tokens.next();
    } else if (token === "{") {
      const [first, second, third] = statement, isMessage = first === "message" && !third;
      const at = isMessage ? 0 : statement.slice(0, 2).indexOf("group");
      const isType = at >= 0 && second !== undefined && (isMessage || statement[at + 2] === "=");
      const outline = isType ? { name: statement[at + 1], nested: [] } : undefined;
      if (outline) parent.nested.push(outline);
      open.push(outline);
    } else if (token === "}") open.pop();
    else if (token === "<" && statement.join() === "map" && open.at(-1)) {
      parent.nested.push({ name: "", entry: "implied", nested: [] });
    } else if (token === "true" && statement.join(" ") === "option map_entry =") {
      parent.entry = "declared";
    }
    if (token === "{" || token === "}" || token === ";") statement = [];
    else if (statement.length < 5) statement.push(token);
  }
  return file.nested;
}

/**
 * The names, without the package, that indexes may stand for. Producers that go by compiled
 * descriptors count the entries of maps, and those that go by a schema's text do not.
 */
export function namesAt(file: readonly Outline[], indexes: readonly number[]): string[] {
  const follow = (isCounted: (outline: Outline) => boolean): string[] => {
    const names: string[] = [];
    let level = file;
    for (const index of indexes) {
      const found = level.filter(isCounted)[index];
      if (!found || found.entry) return [];
      names.push(found.name);
      level = found.nested;
    }
    return [names.join(".")];
  };
  return [...new Set([...follow(() => true), ...follow(({ entry }) => entry !== "implied")])];
}
