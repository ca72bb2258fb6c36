/**
 * An object with this key gives the key's value to a field of a single value, while paths may still
 * go into it. So an amount of money is a number, and has a currency.
 */
export const SINGLE_VALUE: unique symbol = Symbol("single value");
