// What a scenario is called, and the other names by which a target or a compare rule may mean it.
import { posix } from 'node:path';
import { shorten } from '../values/print-text';
import type { Launch, Scenario } from './scenario';

const longestName = 120;
const tsNode = /(^npm:|\/)ts-node\/dist\/bin[\w-]*\.js$/;
const tsNodeTakesValue =
  /^(-[rIPCDO]|--(require|ignore|project|compiler|transpiler|compiler-?options|ignore-?diagnostics|scope-?dir|experimental-?specifier-?resolution))$/i;
/** With these, the next word is no file, or is found from another folder. */
const tsNodeHidesFile = /^(-[ep]|-pe|--(eval|print|cwd|dir))(=|$)/;

/** The user's file, from the workspace, and the arguments for it. Nothing unless ts-node ran such a file. */
function behindTsNode({ entry, args, cwd }: Launch): string[] | undefined {
  if (!tsNode.test(entry)) return undefined;
  const at = args.findIndex(
    (word, place) => !word.startsWith('-') && !tsNodeTakesValue.test(args[place - 1] ?? ''),
  );
  const given = args[at]?.replaceAll('\\', '/');
  if (!given || args.slice(0, at).some((word) => tsNodeHidesFile.test(word))) return undefined;
  const isAbsolute = /^(<\w+>|\/|\w:)/.test(given);
  const file = isAbsolute ? given : posix.join(cwd, given);
  return [file.replace(/^<workspace>\//, ''), ...args.slice(at + 1)];
}

function wholeCommandOf({ entry, args }: Launch): string {
  if (entry.includes('next/dist/server/')) return 'next';
  return shorten([entry.replace(/^npm:/, ''), ...args].join(' '), longestName);
}

/** The id of a new scenario. Two launches with the same name count as recordings of one command. */
export function scenarioNameOf(launch: Launch): string {
  const words = behindTsNode(launch);
  return words ? shorten(words.join(' '), longestName) : wholeCommandOf(launch);
}

/** The id without the `~2` that tells recordings of one command apart. */
export function recordedCommandOf(id: string): string {
  return id.replace(/~\d+$/, '');
}

/** A stored scenario of ts-node may have its whole command as its id, so it answers to both forms. */
export function namesOf({ id, launch }: Pick<Scenario, 'id' | 'launch'>): string[] {
  return [id, recordedCommandOf(id), scenarioNameOf(launch), wholeCommandOf(launch)];
}
