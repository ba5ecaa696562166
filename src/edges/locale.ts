// Sets the default locale of a running process. ICU reads `LC_ALL` as a process starts, but not on Windows.
import { replace, type AnyFunction } from './readings';

const services =
  'Collator DateTimeFormat DisplayNames DurationFormat ListFormat NumberFormat PluralRules RelativeTimeFormat Segmenter';
/** Each with the position of its `locales` argument. */
const methods: [owner: object, key: string, at: number][] = [
  [Date.prototype, 'toLocaleString', 0],
  [Date.prototype, 'toLocaleDateString', 0],
  [Date.prototype, 'toLocaleTimeString', 0],
  [Number.prototype, 'toLocaleString', 0],
  [BigInt.prototype, 'toLocaleString', 0],
  [String.prototype, 'toLocaleLowerCase', 0],
  [String.prototype, 'toLocaleUpperCase', 0],
  [String.prototype, 'localeCompare', 1],
];

function withLocale(real: AnyFunction, at: number, locale: string): AnyFunction {
  const filled = (args: unknown[]): unknown[] => {
    const given = args[at];
    const isDefault = given === undefined || (Array.isArray(given) && given.length === 0);
    return isDefault ? Object.assign([...args], { [at]: locale }) : args;
  };
  return new Proxy(real, {
    apply: (target, self, args) => Reflect.apply(target, self, filled(args)),
    construct: (target, args, newTarget) => Reflect.construct(target, filled(args), newTarget) as object,
  });
}

let current: string | undefined;

/** Does nothing where the process has that locale already, or where it is no locale. */
export function useLocale(locale: string): void {
  if (current === locale) return;
  current = locale;
  if (new Intl.Collator().resolvedOptions().locale === locale) return;
  try {
    if (Intl.DateTimeFormat.supportedLocalesOf(locale).length === 0) return;
  } catch {
    return;
  }
  const constructors = services.split(' ').map((key): [object, string, number] => [Intl, key, 0]);
  for (const [owner, key, at] of [...methods, ...constructors]) {
    const real = Reflect.get(owner, key) as AnyFunction | undefined;
    if (real) replace(owner, key, withLocale(real, at, locale));
  }
}
