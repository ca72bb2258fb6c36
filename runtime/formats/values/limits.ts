/** The most bytes in one record. */
export const RECORD_BYTES_MAX = 16 * 1024 * 1024;

/** The most levels of objects and arrays in a JSON record, counting the record itself. */
export const NESTING_MAX = 128;

/** The most characters in an id or a key, which actors hold and every checkpoint copies. */
export const KEY_LENGTH_MAX = 65_536;

export const RECORD_TOO_LARGE = `the record is larger than the limit of ${
  RECORD_BYTES_MAX / 1024 / 1024
} MiB`;
