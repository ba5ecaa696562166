import { join, posix } from 'node:path';
import { statOf } from '../common/files';
import { yieldToEventLoop } from '../common/pace';
import { workspaceFiles } from '../common/workspace-files';
import type { FunctionId, Notice, Run } from '../model/call';
import { splitId } from '../model/id';
import { createScope } from '../model/scope';
import { declarationsOf } from '../source/declarations';
import { isSourceFile, isTypeScript } from '../source/parse';
import { readSource } from '../source/text';

/** The notices that can explain a lack of calls. */
type Fault = Notice & { kind: Exclude<Notice['kind'], 'overruled'> };

/** Why something that was chosen for recording has no calls. */
export interface NoCallsReason {
  /** A function id, a file, or an entry of `include`. Empty if it concerns the whole run. */
  subject: string;
  cause: Fault['kind'] | keyof typeof messages;
  /** A sentence that does not repeat the subject. */
  message: string;
}

type Reason = Omit<NoCallsReason, 'subject'>;

/** Characters of source to parse. Taking everything is the default, and must not make a recording slow to end. */
const budgets = { everything: 400_000, chosen: 8_000_000 };

const messages = {
  'no-process':
    'No Node process loaded a file of this workspace while the recorder was on. The recorder arrives through NODE_OPTIONS, so check that the command starts Node on your code and passes that variable on. Build output without a source map, as under `next start`, is left out.',
  'no-match': 'It matches no function in the workspace. Tests, config files and node_modules are left out.',
  'never-loaded': 'Its file never loaded.',
  'never-called': 'Its file loaded, but it was never called.',
  'not-examined': 'It loaded, but none of its functions was called.',
};

function reasonOf(cause: keyof typeof messages | Fault): Reason {
  return typeof cause === 'string'
    ? { cause, message: messages[cause] }
    : { cause: cause.kind, message: cause.message };
}

function faultsOf({ notices }: Run): Fault[] {
  return notices.filter((notice): notice is Fault => notice.kind !== 'overruled');
}

function noticeOn(run: Run, subject: string | undefined, kinds: Fault['kind'][]): Fault | undefined {
  return faultsOf(run).find((notice) => notice.subject === subject && kinds.includes(notice.kind));
}

function whyNotCalled(run: Run, id: FunctionId): Reason {
  const { file } = splitId(id);
  // A script without a map is probed as its own source, so a missing map does not explain this.
  const faults: Fault['kind'][] = ['probe-failed', 'unreadable', 'stopped', 'left-to-steps'];
  const stale = faultsOf(run).find(
    ({ kind, subject }) => kind === 'no-source-map' && subject !== file && isBuildOf(subject, file),
  );
  const notice =
    noticeOn(run, id, faults) ??
    noticeOn(run, file, faults) ??
    stale ??
    noticeOn(run, undefined, ['stopped']) ??
    noticeOn(run, undefined, ['unprobed']);
  return reasonOf(notice ?? 'never-called');
}

function isBuildOf(script: string | undefined, file: string): boolean {
  return posix.parse(script ?? '').name === posix.parse(file).name;
}

function whyNotLoaded(run: Run, file: string, wasChosen: boolean): Reason {
  const own = noticeOn(run, file, ['probe-failed', 'unreadable', 'stopped', 'no-source-map']);
  // Its code may have run all the same, inside build output that does not say where it came from.
  const unmapped = faultsOf(run).filter(({ kind }) => kind === 'no-source-map');
  // An ignored file, such as a local config, is no bundle if it is TypeScript or lies among the sources.
  const isAmongSources = (subject: string): boolean =>
    Object.keys(run.files).some(
      (each) => each !== subject && each.startsWith(`${posix.dirname(subject)}/`) && isTypeScript(each),
    );
  const bundles = unmapped.filter(({ subject = '' }) => !isTypeScript(subject) && !isAmongSources(subject));
  const bundle = wasChosen || isTypeScript(file) ? bundles[0] : undefined;
  const build = unmapped.find(({ subject }) => isBuildOf(subject, file)) ?? bundle;
  const general = noticeOn(run, undefined, wasChosen ? ['stopped'] : ['stopped', 'not-imported']);
  if (own || !build) return reasonOf(own ?? general ?? 'never-loaded');
  return {
    cause: build.kind,
    message: `${messages['never-loaded']} It may have run as ${build.subject}: ${build.message}`,
  };
}

function functionsIn(root: string, file: string): { ids: FunctionId[]; size: number } {
  try {
    const text = readSource(join(root, file));
    return {
      ids: declarationsOf(text, file).functions.map(({ name }) => `${file}#${name}`),
      size: text.length,
    };
  } catch {
    return { ids: [], size: 0 };
  }
}

/** One entry per chosen function without calls, or per file where all of its functions share the cause. */
export async function explainNoCalls(
  root: string,
  run: Run | undefined,
  choice: { include: string[]; exclude: string[] },
): Promise<NoCallsReason[]> {
  if (!run) return [{ subject: '', ...reasonOf('no-process') }];
  const scope = createScope(choice);
  const { isChoice } = scope;
  const named = choice.include
    .map((target) => splitId(target).file)
    .filter((file) => statOf(join(root, file))?.isFile());
  const files = new Set([
    ...Object.keys(run.files),
    ...[...named, ...(await workspaceFiles(root))].filter(isSourceFile),
  ]);
  const chosen = Object.keys(run.seen);
  const called = new Set(chosen.map((id) => splitId(id).file));
  const unexamined: string[] = [];
  const found: NoCallsReason[] = [];
  let budget = isChoice ? budgets.chosen : budgets.everything;

  for (const file of [...files].filter(scope.mayHold)) {
    await yieldToEventLoop();
    const loaded = file in run.files;
    if (budget <= 0) {
      unexamined.push(file);
      const reason = loaded ? reasonOf('not-examined') : whyNotLoaded(run, file, isChoice);
      if (!called.has(file)) found.push({ subject: file, ...reason });
      continue;
    }
    const { ids, size } = functionsIn(root, file);
    budget -= size;
    const taken = ids.filter(scope.takes);
    chosen.push(...taken);
    const silent = taken.filter((id) => !run.seen[id]);
    const isWholeFile = !loaded && silent.length > 0 && silent.length === ids.length;
    for (const subject of isWholeFile ? [file] : silent) {
      found.push({ subject, ...(loaded ? whyNotCalled(run, subject) : whyNotLoaded(run, file, isChoice)) });
    }
  }
  for (const subject of choice.include) {
    const own = createScope({ include: [subject], exclude: [] });
    if (!chosen.some(own.takes) && !unexamined.some(own.mayHold))
      found.push({ subject, ...reasonOf('no-match') });
  }
  return found;
}
