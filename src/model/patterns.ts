// Tells the checks that copied what a destructured parameter holds from the earlier ones, which did not.
import type { Call, Check } from './call';

/** What a check that is made now says of the call. */
export function patternsMark({ inputs }: Call): Check['copiesPatterns'] {
  return JSON.stringify(inputs).includes('"members":"*"') || undefined;
}

/** Its baseline may lack what the call changed in such a parameter, so its replay must not copy that either. */
export function hasUncopiedPatterns(call: Call): boolean {
  return !!call.check && !call.check.copiesPatterns && !!patternsMark(call);
}
