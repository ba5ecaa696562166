// A check's baseline holds only what replays could see when it was made. A replay that compared more would raise alarms.
import type { Call } from './call';

/** The first revision of checks that sees each. */
export const revisions = {
  /** `Call.later`, mails, the module variables that are properties, and changes to a URL and inside a destructured parameter. */
  sideEffects: 2,
  /** What a call puts on a collaborator under a symbol. */
  symbolKeys: 3,
  /** What a call does once it has an answer whose class a package does not export under a name. */
  lostClasses: 4,
  /** The set-up and the counters of packages, a returned query, and what follows a package's test for a function. */
  packageState: 5,
};

export const checkRevision = Math.max(...Object.values(revisions));

export function hasEarlierCheck({ check }: Call, revision: number): boolean {
  return !!check && (check.revision ?? 1) < revision;
}
