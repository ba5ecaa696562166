// A check's baseline holds only what replays could see when it was made. A replay that compared more would raise alarms.
import type { Call } from './call';

/** Revision 2 sees `Call.later`, mails, the module variables that are properties, and changes to a URL and inside a destructured parameter. */
export const checkRevision = 2;

export function hasEarlierCheck({ check }: Call): boolean {
  return !!check && (check.revision ?? 1) < checkRevision;
}
