import { chainOf, isObject, ownValue } from '../../values/intrinsics';
import type { StandIn } from './stand-ins';

/** An answer such as that of `save()` brings only what the ORM has changed. Else it would undo an edit to the call's own writes. */
export function columnsChangedIn({ columns, askedColumns = {} }: StandIn): object {
  const isChanged = ([key, value]: [string, unknown]): boolean => {
    const was = ownValue(askedColumns, key);
    // Each reading of a document's columns makes its arrays and plain objects anew.
    const mayBeCopy =
      isObject(was) && isObject(value) && (Array.isArray(value) || chainOf(value).length === 2);
    return !mayBeCopy && !Object.is(value, was);
  };
  return Object.fromEntries(Object.entries(columns?.() ?? {}).filter(isChanged));
}
