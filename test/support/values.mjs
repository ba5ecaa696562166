import { decode, encode } from '../../src/values/codec.ts';
import { Reviver } from '../../src/values/revive.ts';
import { snapshot } from '../../src/values/snapshot.ts';

export const copy = (value, host) => snapshot({ value }, host).value;

/** As the text that goes to disk. */
export const store = (value) => JSON.stringify(encode({ value: copy(value) }));

export const open = (text) => decode(JSON.parse(text)).value;

/** Revives values that need no workspace code. */
export function revive(node) {
  const host = { finish() {}, text: (text) => text, placeholder: () => ({}) };
  return new Reviver(host).revive(node, 'value');
}
