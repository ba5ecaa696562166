import { withLoginsDecoded } from '../values/secrets/basic-auth';
import type { Call } from './call';

/** All that a recording hands to its call, as one text in which to look for placeholders. */
export function givenText({ inputs, state, ambient, effects = [] }: Call): string {
  return withLoginsDecoded(JSON.stringify([inputs, state, ambient, effects.map(({ answer }) => answer)]));
}
