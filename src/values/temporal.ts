// A Temporal value is stored as its ISO text, in a node of the kind `date` whose type names its class.
import { isObject, ownValue } from './intrinsics';
import type { ValueNode } from './value';

interface TemporalClass {
  prototype: { toString(): string };
  from(text: string): object;
}

const names = /^global#(Instant|ZonedDateTime|Duration|Plain(?:Date|Time|DateTime|YearMonth|MonthDay))$/;
/** Node has it from version 26 on. Taken now, because a program may put a polyfill in its place. */
const temporal = ownValue(globalThis, 'Temporal');

/** `PlainDate` for the type `global#PlainDate`. */
export function temporalName(type: ValueNode['type']): string | undefined {
  return type?.startsWith('global#') ? names.exec(type)?.[1] : undefined;
}

export function temporalClass(name: string): TemporalClass | undefined {
  return isObject(temporal) ? (ownValue(temporal, name) as TemporalClass | undefined) : undefined;
}

/** Nothing for any other value. It works on the values of any realm. */
export function temporalText(value: object, type: ValueNode['type']): string | undefined {
  const name = temporalName(type);
  try {
    return name && temporalClass(name)?.prototype.toString.call(value);
  } catch {
    // It inherits from the class without being an instance.
    return undefined;
  }
}
