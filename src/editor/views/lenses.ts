import * as vscode from 'vscode';
import type { FunctionId } from '../../model/call';
import { isInlineId } from '../../model/id';
import type { FunctionReport } from '../../model/report';
import { createScope } from '../../model/scope';
import type { Silence } from '../../record/silence';
import { DamagedTrace, summaryOf } from '../../store/store';
import { countOf } from '../../values/print-text';
import { withoutIcons } from '../messages';
import { functionsOf, headOf } from '../outlines';
import type { Project } from '../project';
import type { Projects } from '../projects';
import type { Recorder } from '../recorder';
import type { Replays } from '../replays';
import type { Selection } from '../selection';
import { refTo } from '../subject';
import { gravest, tally, verdictIcons } from '../verdicts';
import { nameOf } from './documents';

type Lens = [title: string, command: string, tooltip: string];

const defaultScope = createScope({ include: [], exclude: [] });

/** The line above each function: `Record`, or `12 calls | Replay | Compare`. */
export class Lenses implements vscode.CodeLensProvider {
  readonly onDidChangeCodeLenses: vscode.Event<void>;

  constructor(
    private readonly projects: Projects,
    private readonly selection: Selection,
    private readonly recorder: Recorder,
    private readonly replays: Replays,
  ) {
    this.onDidChangeCodeLenses = projects.onDidChange;
  }

  async provideCodeLenses(document: vscode.TextDocument): Promise<vscode.CodeLens[]> {
    const { project, file } = this.projects.locate(document.uri) ?? {};
    if (!project || file === undefined || /(^|\/)node_modules\/|\.d\.[cm]?ts$/.test(file)) return [];
    const setting = vscode.workspace.getConfiguration('reprise', document).get('lenses');
    if (setting === 'off') return [];
    const offersRecord = setting === 'all' && defaultScope.isWorkspaceCode(file);
    const isChosen = this.recorder.isOn ? this.selection.matcher(project) : () => false;
    const causes = causesOf(project);

    const functions = await functionsOf(document);
    return functions.flatMap((fn, at) => {
      const id = `${file}#${fn.name}`;
      const lenses = this.lensesOf(project, id, isChosen(id), causes.get(id));
      if (lenses.length === 0 && offersRecord) lenses.push(recordLens);
      const range = headOf(document, fn);
      // The lenses of `(role) => (req, res) => …` share a line.
      const [before, first] = [functions[at - 1], lenses[0]];
      if (first && before?.line === fn.line && isInlineId(id)) {
        const [title, ...rest] = first;
        lenses[0] = [`${withoutIcons(nameOf(id))}: ${title}`, ...rest];
      }
      return lenses.map(
        ([title, command, tooltip]) =>
          new vscode.CodeLens(range, {
            // A lens drops a plain space after an icon.
            title: title.replace(/((?:^|: )\$\(\S+\)) /, '$1\u00a0'),
            command: `reprise.${command}`,
            tooltip,
            arguments: [refTo(project, id)],
          }),
      );
    });
  }

  private lensesOf(project: Project, id: FunctionId, chosen: boolean, cause?: FunctionId): Lens[] {
    const calls = project.functions.get(id)?.calls ?? 0;
    if (calls > 0) {
      const lenses: Lens[] = [
        this.stateLens(project, id, calls, chosen, cause),
        ['Replay', 'replayFunction', 'Call the present code with the recorded inputs'],
        ['Compare', 'compare', "List this function's history and diff any two calls"],
      ];
      return chosen ? lenses : [...lenses, recordLens];
    }
    const damage = project.damaged.length > 0 ? damageOf(project, id) : undefined;
    if (damage) return [['$(warning) Damaged trace', 'showDamage', damage]];
    if (!chosen) return [];
    const silence = project.silenceOf(id);
    const lenses: Lens[] = [
      [
        '$(record) Recording',
        'stopRecordingFunction',
        'Run your program. Click to stop recording this function.',
      ],
    ];
    if (silence) lenses.push([`No calls: ${silenceWords[silence.cause]}`, 'explainSilence', silence.message]);
    return lenses;
  }

  private stateLens(
    project: Project,
    id: FunctionId,
    calls: number,
    chosen: boolean,
    cause?: FunctionId,
  ): Lens {
    if (this.replays.isRunning(project, id))
      return ['$(loading~spin) Replaying', 'cancelReplay', 'Click to cancel'];
    const report = project.verdicts.of(id);
    if (!report)
      return [
        `${chosen ? '$(record) ' : ''}${countOf(calls, 'call')}`,
        'showResult',
        'Show the recorded calls',
      ];
    if (project.verdicts.isStale(id)) {
      return [
        `$(history) Before the edit: ${tally(report.calls)}`,
        'showResult',
        'The code has changed since this replay',
      ];
    }
    const verdict = gravest(report.calls);
    const title = `$(${verdictIcons[verdict].icon}) ${tally(report.calls)}`;
    return [cause ? `${title} by ${withoutIcons(nameOf(cause))}` : title, 'showResult', reasonOf(report)];
  }
}

const recordLens: Lens = [
  'Record',
  'recordFunction',
  'Record the calls of this function when your program runs',
];

const silenceWords: Record<Silence['cause'], string> = {
  'never-called': 'never called',
  'not-examined': 'never called',
  'never-loaded': 'its file never loaded',
  'no-source-map': 'its source map is missing',
  'probe-failed': 'its probe failed',
  'no-process': 'no Node process ran',
  'no-match': 'it is left out of recordings',
  unreadable: 'its file could not be read',
  stopped: 'the recording stopped',
};

function reasonOf({ calls }: FunctionReport): string {
  const verdict = gravest(calls);
  return (
    calls.find((call) => call.verdict === verdict && call.reason)?.reason ??
    'Every call did what it did when it was recorded'
  );
}

/** For each function that changed only because another did, that other one. */
function causesOf(project: Project): Map<FunctionId, FunctionId> {
  return new Map(
    project.verdicts
      .causes()
      .flatMap(({ report, consequences }) => consequences.map(({ id }) => [id, report.id] as const)),
  );
}

export function damageOf(project: Project, id: FunctionId): string | undefined {
  try {
    summaryOf(project.root, id);
    return undefined;
  } catch (error) {
    return error instanceof DamagedTrace ? error.message : undefined;
  }
}
