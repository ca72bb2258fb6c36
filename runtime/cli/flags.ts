import { type Command, Option } from "commander";
import { parseDuration } from "../util/duration.ts";
import { messageOf, UsageError } from "../util/errors.ts";

/** A flag of a command. Its variable is `EDDY_` and its name in capitals. */
export interface Flag {
  /** As in the help, such as `--sink <WHERE>`. */
  readonly usage: string;
  readonly about: string;
  readonly repeatable?: boolean;
  /** A variable that users of the pipelines which Eddy replaces already set. */
  readonly alias?: string;
}

/** No source can have this name. */
export const EVERY_SOURCE = "*";

const TRUE_WORDS = ["1", "true", "yes", "on"];
const FALSE_WORDS = ["0", "false", "no", "off"];

export function addFlags(command: Command, flags: readonly Flag[]): Command {
  for (const { usage, about } of flags) {
    const option = new Option(usage, about);
    if (option.required) option.argParser((value, earlier: string[] = []) => [...earlier, value]);
    command.addOption(option);
  }
  return command;
}

/** The flags of a parsed command. One that is not on the command line comes from its variable. */
export class FlagValues {
  readonly #given = new Map<string, string[]>();

  constructor(command: Command, flags: readonly Flag[]) {
    for (const flag of flags) {
      const { usage, repeatable } = flag, option = new Option(usage), name = option.name();
      const typed: string[] | true | undefined = command.getOptionValue(option.attributeName());
      const values = typed === true ? ["true"] : typed ?? fromVariables(flag, name);
      if (values.length > 1 && !repeatable) throw new UsageError(`Give --${name} only once.`);
      this.#given.set(name, values);
    }
  }

  list(name: string): string[] {
    return this.#given.get(name) ?? [];
  }

  text(name: string): string | undefined {
    return this.list(name)[0];
  }

  /** The flag's value as `parse` reads it. What `parse` throws becomes a wrong call. */
  parsed<Value>(name: string, parse: (text: string) => Value): Value | undefined {
    const text = this.text(name);
    return text === undefined ? undefined : parsedOrRefused(name, text, () => parse(text));
  }

  choice<const Word extends string>(name: string, words: readonly Word[]): Word | undefined {
    return this.parsed(name, (text) => {
      const word = words.find((word) => word === text.toLowerCase());
      if (word === undefined) throw new Error(`it must be one of ${words.join(" ")}`);
      return word;
    });
  }

  isOn(name: string): boolean {
    return TRUE_WORDS.includes(this.choice(name, [...TRUE_WORDS, ...FALSE_WORDS]) ?? "");
  }

  /** A duration in milliseconds; `never` is `Infinity`. */
  durationMs(name: string): number | undefined {
    return this.parsed(name, (text) => text === "never" ? Infinity : parseDuration(text));
  }

  positiveNumber(name: string): number | undefined {
    return this.parsed(name, (text) => {
      if (Number(text) > 0 && Number(text) < Infinity) return Number(text);
      throw new Error("it must be a number above zero");
    });
  }

  wholeNumber(name: string): number | undefined {
    return this.parsed(name, (text) => {
      if (/^\d+$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
      throw new Error("it must be a whole number");
    });
  }

  /** The values of a repeatable flag of the form `NAME=VALUE`. */
  pairs(name: string, form: string): Record<string, string> {
    const pairs = new Map<string, string>();
    for (const text of this.list(name)) {
      const [, key, value] = /^([\w.-]+)=(.*)$/s.exec(text) ?? [];
      if (key === undefined) throw new UsageError(`--${name} takes the form ${form}.`);
      if (pairs.has(key)) {
        throw new UsageError(`--${name} names ${key} twice.`, { remedy: "Give it once." });
      }
      pairs.set(key, value);
    }
    return Object.fromEntries(pairs);
  }

  /**
   * The values of a repeatable flag of the form `SOURCE=VALUE`, as `parse` reads them. A bare value
   * stands under {@linkcode EVERY_SOURCE}.
   */
  perSource<Value>(name: string, parse: (text: string) => Value): Record<string, Value> {
    const values = new Map<string, Value>();
    for (const text of this.list(name)) {
      const [, source = EVERY_SOURCE, value = text] = /^([\w.-]+)=(.*)$/s.exec(text) ?? [];
      if (values.has(source)) {
        const whom = source === EVERY_SOURCE ? "all sources" : source;
        throw new UsageError(`--${name} is given twice for ${whom}.`, { remedy: "Give it once." });
      }
      values.set(source, parsedOrRefused(name, text, () => parse(value)));
    }
    return Object.fromEntries(values);
  }
}

function parsedOrRefused<Value>(name: string, text: string, parse: () => Value): Value {
  try {
    return parse();
  } catch (thrown) {
    throw new UsageError(`--${name} ${text}: ${messageOf(thrown)}.`);
  }
}

/** A variable's value, or that of the file which `NAME_FILE` names: a safer place for a secret. */
export function variable(name: string): string | undefined {
  const text = Deno.env.get(name), file = Deno.env.get(`${name}_FILE`);
  try {
    return text || (file ? Deno.readTextFileSync(file).replace(/\r?\n$/, "") : undefined);
  } catch (thrown) {
    throw new UsageError(`${name}_FILE names a file that cannot be read: ${messageOf(thrown)}`);
  }
}

export function variableOf(flagName: string): string {
  return `EDDY_${flagName.toUpperCase().replaceAll("-", "_")}`;
}

function fromVariables({ alias, repeatable }: Flag, name: string): string[] {
  const text = variable(variableOf(name)) ??
    (alias && Deno.env.get(alias));
  const values = repeatable ? text?.split(/[;\n]/) : [text];
  return (values ?? []).map((value) => value?.trim() ?? "").filter((value) => value !== "");
}
