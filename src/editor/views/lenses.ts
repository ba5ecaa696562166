import * as vscode from 'vscode';
import type { FunctionId } from '../../model/call';
import { isInlineId } from '../../model/id';
import { isFailure } from '../../model/report';
import { createScope } from '../../model/scope';
import type { NoCallsReason } from '../../record/no-calls';
import { DamagedTrace, summaryOf } from '../../store/store';
import { countOf } from '../../values/print-text';
import { causesIn } from '../causes';
import { withoutIcons } from '../messages';
import { functionsOf, headOf } from '../outlines';
import type { Project } from '../project';
import type { Projects } from '../projects';
import type { EditorRecorder } from '../recorder';
import type { Replays } from '../replays';
import { scenariosOf } from '../scenarios';
import type { Selection } from '../selection';
import { markOf, functionStatus } from '../function-status';
import type { StepReplays } from '../step-replays';
import { refTo } from '../subject';
import { functionNameOf } from './documents';
import type { LensRefresh } from './lens-refresh';
import { editLenses } from './unchecked';

type Lens = [title: string, command: string, tooltip: string];

const defaultScope = createScope({ include: [], exclude: [] });

/** The line above each function: `Record`, or `12 calls | Replay | Compare`. */
export class Lenses implements vscode.CodeLensProvider {
  readonly onDidChangeCodeLenses: vscode.Event<void>;

  constructor(
    private readonly projects: Projects,
    private readonly selection: Selection,
    private readonly recorder: EditorRecorder,
    private readonly replays: Replays,
    private readonly stepReplays: StepReplays,
    private readonly refresh: LensRefresh,
  ) {
    this.onDidChangeCodeLenses = refresh.onDue;
  }

  async provideCodeLenses(document: vscode.TextDocument): Promise<vscode.CodeLens[]> {
    this.refresh.noteAsked(document);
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
      const before = functions[at - 1];
      const first = lenses[0];
      if (first && before?.line === fn.line && isInlineId(id)) {
        const [title, ...rest] = first;
        lenses[0] = [`${withoutIcons(functionNameOf(id))}: ${title}`, ...rest];
      }
      const own = lenses.map(
        ([title, command, tooltip]) =>
          new vscode.CodeLens(range, {
            // A lens drops a plain space after an icon.
            title: title.replace(/((?:^|: )\$\(\S+\)) /, '$1\u00a0'),
            command: `reprise.${command}`,
            tooltip,
            arguments: [refTo(project, id)],
          }),
      );
      return [...own, ...editLenses(range, id, project.edits)];
    });
  }

  private lensesOf(project: Project, id: FunctionId, chosen: boolean, cause?: FunctionId): Lens[] {
    const offer = chosen ? [] : [recordLens];
    if (project.functions.get(id)?.calls) {
      return [
        ...this.stateLenses(project, id, chosen, cause),
        ['Replay', 'replayFunction', 'Call the present code with the recorded inputs'],
        ['Compare', 'compare', "List this function's history and diff any two calls"],
        ...offer,
      ];
    }
    const damage = project.damaged.length > 0 ? damageOf(project, id) : undefined;
    if (damage) return [['$(warning) Damaged trace', 'showDamage', damage]];
    // A script's run covers most of its functions, so those get a lens for it only once there is a verdict.
    const steps = project.scenarios.stepsOf(id);
    if (steps.some((step) => step.isRequest || project.scenarios.reportOn(step))) {
      return [
        ...this.stateLenses(project, id, chosen),
        ['Replay', 'replayFunction', 'Play the steps that ran it on the saved code'],
        ...offer,
      ];
    }
    if (!chosen) return [];
    const noCalls = project.whyNoCalls(id);
    const lenses: Lens[] = [
      [
        '$(record) Recording',
        'stopRecordingFunction',
        'Run your program. Click to stop recording this function.',
      ],
    ];
    if (noCalls) lenses.push([`No calls: ${noCallsWords[noCalls.cause]}`, 'explainSilence', noCalls.message]);
    return lenses;
  }

  private stateLenses(project: Project, id: FunctionId, chosen: boolean, cause?: FunctionId): Lens[] {
    const { scenarios } = project;
    const steps = scenarios.stepsOf(id);
    const status = functionStatus(project, id, cause);
    const { verdict, from } = status;
    const areStepsRunning = this.stepReplays.isRunning(project, scenariosOf(steps));
    const isOwnVerdict = from === 'calls' && verdict !== undefined && verdict !== 'unreplayable';
    if (this.replays.isRunning(project, id) || (areStepsRunning && !isOwnVerdict))
      return [['$(loading~spin) Replaying', 'cancelReplay', 'Click to cancel']];
    const text = withoutIcons(status.text);
    if (!verdict) return [[`${chosen ? '$(record) ' : ''}${text}`, 'showResult', 'Show what was recorded']];
    if (status.isStale) {
      const unsaved = from === 'steps' && scenarios.unsavedIn(scenariosOf(steps));
      const why = unsaved
        ? `Save ${unsaved}: a scenario runs the files on disk`
        : 'The code has changed since this replay';
      return [[`$(history) Before the edit: ${text}`, 'showResult', why]];
    }
    // The spinner stays until the steps have been played too, since they may still show a change.
    const icon =
      areStepsRunning && verdict !== 'changed'
        ? 'loading~spin'
        : markOf(verdict, status.isChangedElsewhere).icon;
    const lenses: Lens[] = [[`$(${icon}) ${text}`, 'showResult', status.reason ?? '']];
    const calls = project.verdicts.of(id)?.calls ?? [];
    const failed = calls.filter(isFailure);
    if (from === 'steps' && failed[0] && !project.verdicts.isStale(id)) {
      const title = `${failed.length} of ${countOf(calls.length, 'call')} ${failed[0].verdict}`;
      lenses.push([title, 'showChangedCall', failed[0].reason]);
    }
    return lenses;
  }
}

const recordLens: Lens = [
  'Record',
  'recordFunction',
  'Record the calls of this function when your program runs',
];

const noCallsWords: Record<NoCallsReason['cause'], string> = {
  'never-called': 'never called',
  'not-examined': 'never called',
  'never-loaded': 'its file never loaded',
  'no-source-map': 'its source map is missing',
  'probe-failed': 'its probe failed',
  'no-process': 'no Node process ran',
  'no-match': 'it is left out of recordings',
  unreadable: 'its file could not be read',
  stopped: 'the recording stopped',
  'left-to-steps': 'they cost too much to record',
  unprobed: 'no recorded request ran it',
  'not-imported': 'nothing imported it',
};

/** For each function that changed only because another did, that other one. */
function causesOf(project: Project): Map<FunctionId, FunctionId> {
  return new Map(
    causesIn(project).flatMap((cause) => cause.consequences.map(({ id }) => [id, cause.id] as const)),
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
