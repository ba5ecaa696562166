// `Temporal.Now` reads the clock without `Date`.
import { isObject, ownValue } from '../values/intrinsics';
import { replace, whileActive, type AnyFunction, type Reader } from './readings';

/** The nanoseconds past the millisecond of a `Date` reading, which only Temporal shows. */
export const clockFraction = 'Date.fraction';

interface Instant {
  epochNanoseconds: bigint;
  toZonedDateTimeISO(zone: unknown): Record<string, () => unknown>;
}

interface Temporal {
  Instant: new (nanoseconds: bigint) => Instant;
  Now: { instant(): Instant; timeZoneId(): string };
}

const million = 1_000_000n;
/** Each function of `Temporal.Now`, and the method that gives its result from a ZonedDateTime. */
const zoned = {
  zonedDateTimeISO: undefined,
  plainDateTimeISO: 'toPlainDateTime',
  plainDateISO: 'toPlainDate',
  plainTimeISO: 'toPlainTime',
};

const tapped = new WeakSet<object>();

export function tapTemporal(realm: object, reader: Reader): void {
  const temporal = ownValue(realm, 'Temporal');
  if (!isObject(temporal) || tapped.has(temporal)) return;
  tapped.add(temporal);
  const { Instant, Now } = temporal as Temporal;
  const { instant: realInstant, timeZoneId } = Now;
  const instant = (): Instant => {
    const { epochNanoseconds: real } = realInstant();
    const milliseconds = reader.read('Date', () => Number(real / million));
    const fraction = reader.read(clockFraction, () => Number(real % million));
    return new Instant(BigInt(Math.floor(milliseconds)) * million + BigInt(Math.floor(fraction)));
  };
  replace(Now, 'instant', whileActive(realInstant, reader, instant));
  for (const [key, convert] of Object.entries(zoned)) {
    const apply = (_real: unknown, _self: unknown, [zone = timeZoneId()]: unknown[]): unknown => {
      const time = instant().toZonedDateTimeISO(zone);
      return convert ? time[convert]?.() : time;
    };
    replace(Now, key, whileActive(ownValue(Now, key) as AnyFunction, reader, apply));
  }
}
