let spell = (name: string): string => name;

/**
 * A setting such as `idleAfter`, spelled as the user gives it, for an error, a warning or a bad
 * record. Call it as the message is made: while modules load, the spelling may not be set yet.
 */
export function setting(name: string): string {
  return spell(name);
}

/** Lets the front end say how its users give settings. */
export function spellSettingsWith(spelling: (name: string) => string): void {
  spell = spelling;
}
