/** A value that survives `JSON.stringify` unchanged. */
export type Json = null | boolean | number | string | readonly Json[] | JsonObject;

/** An object of {@linkcode Json} values. */
export type JsonObject = { readonly [name: string]: Json };
