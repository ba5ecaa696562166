import { join } from 'node:path';
import { tolerantOutline } from '../source/find';
import { isSourceFile } from '../source/parse';
import { readSource } from '../source/text';
import type { Notice, Run } from '../trace/call';
import { splitId } from '../trace/id';
import { breathe } from '../trace/pace';
import { createScope } from '../trace/scope';
import { statOf } from '../trace/trace-file';
import { workspaceFiles } from '../trace/workspace-files';

/** Why something that was chosen for recording has no calls. */
export interface Silence {
  /** A function id, a file, or an entry of `include`. Empty if it concerns the whole run. */
  subject: string;
  cause: Notice['kind'] | 'no-process' | 'no-match' | 'never-loaded' | 'never-called' | 'not-examined';
  /** A sentence that does not repeat the subject. */
  message: string;
}

/** Characters of source to parse. Taking everything is the default, and must not make a recording slow to end. */
const budgets = { everything: 400_000, chosen: 8_000_000 };

const messages = {
  'no-process':
    'No Node process ran with the recorder loaded. It arrives through NODE_OPTIONS, so check that the command starts Node and passes that variable on.',
  'no-match': 'It matches no function in the workspace. Tests, config files and node_modules are left out.',
  'never-loaded': 'Its file never loaded.',
  'never-called': 'Its file loaded, but it was never called.',
  'not-examined': 'It loaded, but none of its functions was called.',
};

function functionsIn(root: string, file: string): { names: string[]; size: number } {
  try {
    const text = readSource(join(root, file));
    return { names: tolerantOutline(text, file).functions.map(({ name }) => name), size: text.length };
  } catch {
    return { names: [], size: 0 };
  }
}

/** One entry per chosen function without calls, or per file where all of its functions share the cause. */
export async function explainSilence(
  root: string,
  run: Run | undefined,
  choice: { include: string[]; exclude: string[] },
): Promise<Silence[]> {
  if (!run) return [{ subject: '', cause: 'no-process', message: messages['no-process'] }];
  const scope = createScope(choice);
  const found: Silence[] = [];
  const say = (subject: string, cause: keyof typeof messages): number =>
    found.push({ subject, cause, message: messages[cause] });
  const notices = new Map(run.notices.map((notice) => [notice.subject, notice]));
  const stopped = run.notices.find(({ kind, subject }) => kind === 'stopped' && !subject);
  const unmapped = run.notices.filter(({ kind }) => kind === 'no-source-map');
  const stem = (file = ''): string => file.replace(/^.*\/|\.[^.]*$/g, '');
  const called = new Set(Object.keys(run.seen).map((id) => splitId(id).file));

  const named = choice.include
    .map((target) => splitId(target).file)
    .filter((file) => statOf(join(root, file))?.isFile());
  const files = [...new Set([...Object.keys(run.files), ...named, ...(await workspaceFiles(root))])].filter(
    (file) => (file in run.files || isSourceFile(file)) && scope.mayHold(file),
  );
  const chosen = Object.keys(run.seen);
  const unexamined: string[] = [];
  let budget = choice.include.length > 0 ? budgets.chosen : budgets.everything;
  for (const file of files) {
    await breathe();
    const loaded = file in run.files;
    if (budget <= 0) {
      unexamined.push(file);
      if (!called.has(file)) say(file, loaded ? 'not-examined' : 'never-loaded');
      continue;
    }
    const { names, size } = functionsIn(root, file);
    budget -= size;
    const ids = names.map((name) => `${file}#${name}`).filter((id) => scope.takes(id));
    chosen.push(...ids);
    const silent = ids.filter((id) => !run.seen[id]);
    if (!loaded && silent.length > 0) {
      // Its code may have run all the same, inside build output that does not say where it came from.
      const build = unmapped.find(({ subject }) => stem(subject) === stem(file)) ?? unmapped[0];
      const notice = notices.get(file) ?? build ?? stopped;
      const message =
        notice === build
          ? `${messages['never-loaded']} It may have run as ${build?.subject}: ${build?.message}`
          : notice?.message;
      for (const subject of ids.length === names.length ? [file] : silent) {
        if (notice && message) found.push({ subject, cause: notice.kind, message });
        else say(subject, 'never-loaded');
      }
      continue;
    }
    for (const id of silent) {
      const notice = notices.get(id) ?? notices.get(file) ?? stopped;
      if (notice) found.push({ subject: id, cause: notice.kind, message: notice.message });
      else say(id, 'never-called');
    }
  }
  for (const target of choice.include) {
    const own = createScope({ include: [target], exclude: [] });
    if (!chosen.some((id) => own.takes(id)) && !unexamined.some((file) => own.mayHold(file)))
      say(target, 'no-match');
  }
  return found;
}
