import { withLoginsDecoded } from '../values/secrets/basic-auth';
import type { CallSecrets } from '../values/secrets/compare-texts';
import type { Redactor } from '../values/secrets/secrets';
import type { Call } from './call';

/** All that a recording hands to its call, as one text in which to look for placeholders. */
export function givenText({ inputs, state, ambient, effects = [] }: Call): string {
  return withLoginsDecoded(JSON.stringify([inputs, state, ambient, effects.map(({ answer }) => answer)]));
}

export function secretsOf(call: Call, { placeholderOf }: Redactor): CallSecrets {
  return { placeholderOf, isGiven: (placeholder) => givenText(call).includes(placeholder) };
}
