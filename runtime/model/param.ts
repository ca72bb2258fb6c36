import { formatDuration, parseDuration } from "../util/duration.ts";
import { messageOf, UsageError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";
import * as is from "./options.ts";
import { suggest } from "../util/suggest.ts";

/** A setting of a job that `--set NAME=VALUE` changes. Made with {@linkcode param}. */
export interface Param<Value = unknown> {
  /** The default, as a user would type it. */
  readonly defaultText: string;
  /** Whether a run may go on from its checkpoint with another value. */
  readonly mayChange: boolean;
  /** Reads a value, or throws the reason why not. */
  parse(text: string): Value;
  /** Writes a value so that equal values read alike. */
  format(value: Value): string;
}

/** Options of every parameter. */
export interface ParamOptions {
  /**
   * Allows another value after a restart. Only for settings that leave stored state meaningful.
   * @default {false}
   */
  readonly mayChange?: boolean;
}

/** Options of a duration. */
export interface DurationOptions extends ParamOptions {
  /**
   * Refuses a duration of zero.
   * @default {false}
   */
  readonly positive?: boolean;
}

/** A job's parameters, by name. */
export type Params = { readonly [name: string]: Param };

/** The values of a job's parameters. */
export type ParamValues<Declared extends Params> = {
  readonly [Name in keyof Declared]: Declared[Name] extends Param<infer Value> ? Value : never;
};

/** The makers of parameters. */
export interface ParamMakers {
  /** A duration such as `15s`. The job sees milliseconds. */
  duration(byDefault: string, options?: DurationOptions): Param<number>;
  /** One of a few words. The first is the default. */
  choice<const Word extends string>(
    words: readonly [Word, ...Word[]],
    options?: ParamOptions,
  ): Param<Word>;
  /** A finite number. */
  number(byDefault: number, options?: ParamOptions): Param<number>;
  /** Any text. */
  text(byDefault: string, options?: ParamOptions): Param<string>;
}

function define<Value>(
  defaultText: string,
  options: ParamOptions | undefined,
  parse: (text: string) => Value,
  format: (value: Value) => string = String,
): Param<Value> {
  is.check("a parameter's default", defaultText, is.text);
  const flag = is.optional(is.boolean), own = format === formatDuration ? ["positive"] : [];
  const rules = Object.fromEntries(["mayChange", ...own].map((name) => [name, flag]));
  is.checkOptions(`the parameter with the default ${defaultText}`, options ?? {}, rules);
  return { defaultText, mayChange: options?.mayChange ?? false, parse, format };
}

/** Makes the parameters of a job, as in `{ window: param.duration("30s") }`. */
export const param: ParamMakers = {
  duration: (byDefault, options) =>
    define(byDefault, options, (text) => {
      const durationMs = parseDuration(text);
      if (durationMs === 0 && options?.positive) throw new Error("it must be longer than zero");
      return durationMs;
    }, formatDuration),
  choice(words, options) {
    is.check("the words of param.choice", words, is.listOf(is.text));
    return define(words[0], options, (text) => {
      const word = words.find((word) => word === text.trim().toLowerCase() || word === text);
      if (word === undefined) throw new Error(`it must be one of ${words.join(", ")}`);
      return word;
    });
  },
  number: (byDefault, options) =>
    define(String(byDefault), options, (text) => {
      if (!text.trim() || !Number.isFinite(Number(text))) throw new Error("it must be a number");
      return Number(text);
    }),
  text: (byDefault, options) => define(byDefault, options, (text) => text),
};

/** The values of all parameters, from their defaults and what the user has set. */
export function resolveParams(
  declared: Params,
  settings: Readonly<Record<string, string>>,
): ParamValues<Params> {
  for (const name of Object.keys(settings)) {
    if (Object.hasOwn(declared, name)) continue;
    throw new UsageError(`${setting("params")} ${name}: the job has no such parameter.`, {
      remedy: suggest(name, Object.keys(declared)),
    });
  }
  return Object.fromEntries(
    Object.entries(declared).map(([name, declaration]) => {
      if (typeof declaration?.parse !== "function") {
        throw new UsageError(`The parameter ${name} must be made by param, as in param.number(5).`);
      }
      const { parse, defaultText } = declaration;
      const text = Object.hasOwn(settings, name) ? settings[name] : defaultText;
      try {
        return [name, parse(text)];
      } catch (thrown) {
        throw new UsageError(`${setting("params")} ${name}=${text}: ${messageOf(thrown)}.`);
      }
    }),
  );
}

/** The values of parameters as a user would type them. */
export function formatParams(
  declared: Params,
  values: ParamValues<Params>,
): Record<string, string> {
  return Object.fromEntries(
    Object.entries(declared).map(([name, { format }]) => [name, format(values[name])]),
  );
}
