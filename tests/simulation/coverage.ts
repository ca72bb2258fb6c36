import { reached } from "../../runtime/util/rare_branches.ts";

/** So many seeds must reach every rare branch. */
export const SEEDS_FOR_ALL_BRANCHES = 300;

/** Gives a function that names the rare branches which nothing has reached since this call. */
export function watchRareBranches(): () => string[] {
  const before = { ...reached };
  return () => Object.keys(reached).filter((name) => reached[name] === before[name]);
}
