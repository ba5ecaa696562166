// Reads and edits the `--require` options in a value of NODE_OPTIONS.

interface RequireOption {
  /** The option as it is written, from `--require` to the end of its value. */
  text: string;
  start: number;
  module: string;
  /** It is written as `--require=module`. */
  isOneWord: boolean;
}

/** Node splits at spaces outside double quotes. A backslash escapes only inside them. */
const word = /(?:"(?:\\.|[^"\\])*"|[^ "])+/gs;

function unquote(text: string): string {
  return text.replace(/"((?:\\.|[^"\\])*)"/gs, (_, inside: string) => inside.replace(/\\(.)/gs, '$1'));
}

export function wordsIn(options: string): string[] {
  return (options.match(word) ?? []).map(unquote);
}

export function requireOptionsIn(options: string): RequireOption[] {
  const words = [...options.matchAll(word)];
  return words.flatMap((first, at) => {
    const flag = unquote(first[0]);
    const isOneWord = flag.startsWith('--require=');
    const last = isOneWord ? first : words[at + 1];
    if (!last || !(isOneWord || flag === '--require' || flag === '-r')) return [];
    return {
      text: options.slice(first.index, last.index + last[0].length),
      start: first.index,
      module: isOneWord ? flag.slice('--require='.length) : unquote(last[0]),
      isOneWord,
    };
  });
}

export function requireOption(module: string): string {
  return `--require "${module.replace(/["\\]/g, '\\$&')}"`;
}

export function hasPreload(options: string | null | undefined, preload: string): boolean {
  return requireOptionsIn(options ?? '').some(({ module }) => module === preload);
}

/** `options` with the preload in it once. */
export function withPreload(options: string | null | undefined, preload: string): string {
  if (options && hasPreload(options, preload)) return options;
  return `${options ?? ''} ${requireOption(preload)}`.trim();
}

/**
 * Undoes what a program did to the preload when it made `rebuilt` from `original` with one value for each option.
 * Next 15 turns `--require a --require b` into `--require="a b"`, and `--require=a --require b` into `--require=b`.
 */
export function repairOptions(rebuilt: string, original: string, preload: string): string {
  const holds = (joined: string, module: string): boolean => ` ${joined} `.includes(` ${module} `);
  const [before, after] = [requireOptionsIn(original), requireOptionsIn(rebuilt)];
  const merged = after.find(({ module }) => holds(module, preload));
  if (!merged || before.some(({ text }) => text === merged.text)) return rebuilt;

  const isOnlyOne = after.length === 1 && merged.isOneWord;
  const modules = new Set<string>();
  let rest = ` ${merged.module} `;
  for (const { module, isOneWord } of [...before, { module: preload, isOneWord: false }]) {
    if (holds(merged.module, module) || (isOnlyOne && isOneWord)) modules.add(module);
    rest = rest.replaceAll(` ${module} `, ' ');
  }
  if (rest.trim() !== '') modules.add(rest.trim());
  const repaired = [...modules].map(requireOption).join(' ');
  return rebuilt.slice(0, merged.start) + repaired + rebuilt.slice(merged.start + merged.text.length);
}
