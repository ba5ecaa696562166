import * as vscode from 'vscode';
import { messageOf } from '../../common/errors';
import type { Call, FunctionId, Trace } from '../../model/call';
import { splitId } from '../../model/id';
import type { CallReport } from '../../model/report';
import { callDocument } from '../../replay/verdicts/describe';
import { escapeControls, shorten } from '../../values/print-text';
import type { Project } from '../project';
import type { Projects } from '../projects';
import { findCall, refTo, refToStep, scheme, type CallSubject, type Ref } from '../subject';
import type { StepSummary } from '../threads/stored-scenarios';
import { timeLabel, versionLabel } from './call-labels';
import { stepText } from './step-text';

/** A document's address. Its text follows from the traces and verdicts, or is `fixed` when it opens. */
interface Address extends Ref {
  side: 'recorded' | 'now' | 'fixed';
  serial?: number;
}

/** A call as text: as it was recorded or, with a report, as that replay saw it. */
export function callText(trace: Trace, call: Call, report?: CallReport): string {
  const params = trace.versions.find(({ id }) => id === call.version)?.params;
  if (!report) return callDocument(trace.id, call, { params });
  const remark = report.reason && `// ${report.verdict}: ${escapeControls(report.reason)}\n`;
  if (!report.replayed && report.verdict !== 'same') return remark;
  const text = callDocument(trace.id, call, { params, behaviour: report.replayed });
  // The diff shows what changed. Any other verdict needs its reason.
  return report.verdict === 'changed' || !remark ? text : `${text.trimEnd()}\n\n${remark}`;
}

/** Read-only documents for calls, steps and versions, and the diffs between them. */
export class Documents implements vscode.TextDocumentContentProvider, vscode.Disposable {
  private readonly changes = new vscode.EventEmitter<vscode.Uri>();
  private readonly fixed = new Map<number, string>();
  private readonly subscriptions: vscode.Disposable;
  private serial = Date.now();
  readonly onDidChange = this.changes.event;

  constructor(private readonly projects: Projects) {
    this.subscriptions = vscode.Disposable.from(
      vscode.workspace.registerTextDocumentContentProvider(scheme, this),
      projects.onDidChange(() => {
        for (const { uri } of vscode.workspace.textDocuments)
          if (uri.scheme === scheme) this.changes.fire(uri);
      }),
      vscode.workspace.onDidCloseTextDocument(({ uri }) => {
        if (uri.scheme === scheme) this.fixed.delete(addressOf(uri).serial ?? 0);
      }),
    );
  }

  async provideTextDocumentContent(uri: vscode.Uri): Promise<string> {
    const { folder, target, call: callId, scenario, step, side, serial = 0 } = addressOf(uri);
    if (side === 'fixed') return this.fixed.get(serial) ?? '// This result was not kept. Run it again.\n';
    const project = this.projects.get(folder);
    try {
      await project?.listed();
      if (project && scenario) return await textOfStep(project, project.scenarios.step(scenario, step), side);
      const trace = project?.trace(target);
      const call = findCall(trace, callId);
      if (!project || !trace || !call) return '// This call is no longer in the trace.\n';
      if (side === 'recorded') return callText(trace, call);
      const report = project.verdicts.ofCall(target, call.id);
      return report
        ? callText(trace, call, report)
        : '// This call has not been replayed on the present code.\n';
    } catch (error) {
      return `// ${escapeControls(messageOf(error))}\n`;
    }
  }

  /** The diff with the latest replay if that has something to say, else the call alone. */
  async showCall(
    { project, id, call }: Omit<CallSubject, 'trace'>,
    options: vscode.TextDocumentShowOptions = {},
  ): Promise<void> {
    const report = project.verdicts.ofCall(id, call.id);
    const recorded = callUri(project, id, call, 'recorded');
    if (!report?.reason && !report?.replayed) {
      await vscode.window.showTextDocument(recorded, { preview: true, ...options });
    } else {
      await showDiff(
        recorded,
        callUri(project, id, call, 'now'),
        `${functionNameOf(id)}: recorded ↔ now`,
        options,
      );
    }
  }

  /** The diff with the latest replay if that has something to say, else the step alone. */
  async showStep(
    project: Project,
    step: StepSummary,
    options: vscode.TextDocumentShowOptions = {},
  ): Promise<void> {
    const title = shorten(escapeControls(step.title), 60);
    const uri = (side: Address['side']): vscode.Uri =>
      vscode.Uri.from({
        scheme,
        // A tab shows what follows the last slash, so those of a URL are replaced by a sign that looks alike.
        path: `/${title.replaceAll('/', '\u2215')}.${side}-step`,
        query: JSON.stringify({ ...refToStep(project, step), side }),
      });
    if (project.scenarios.reportOn(step)?.reason)
      await showDiff(uri('recorded'), uri('now'), `${title}: recorded ↔ now`, options);
    else await vscode.window.showTextDocument(uri('recorded'), { preview: true, ...options });
  }

  async showPair(left: CallSubject, right: CallSubject): Promise<void> {
    const label = ({ trace, call }: CallSubject): string =>
      left.call.version === right.call.version
        ? `call ${[...trace.calls, ...trace.history].findIndex(({ id }) => id === call.id) + 1}`
        : `${versionLabel(trace, call.version)}, ${timeLabel(call.accepted ?? call.time)}`;
    const title =
      left.id === right.id
        ? `${functionNameOf(left.id)}: ${label(left)} ↔ ${label(right)}`
        : `${functionNameOf(left.id)} ↔ ${functionNameOf(right.id)}`;
    const uri = ({ project, id, call }: CallSubject): vscode.Uri => callUri(project, id, call, 'recorded');
    await showDiff(uri(left), uri(right), title);
  }

  /** Compares two texts that are in no trace, such as the sources of two versions. */
  async showTexts(
    ref: Ref,
    title: string,
    texts: [string, string],
    options?: vscode.TextDocumentShowOptions,
  ): Promise<void> {
    const [left, right] = texts.map((text) => {
      this.fixed.set(++this.serial, text);
      return uriOf({ ...ref, side: 'fixed', serial: this.serial });
    }) as [vscode.Uri, vscode.Uri];
    await showDiff(left, right, `${functionNameOf(ref.target)}: ${title}`, options);
  }

  dispose(): void {
    this.subscriptions.dispose();
  }
}

async function textOfStep(
  project: Project,
  step: StepSummary | undefined,
  side: Address['side'],
): Promise<string> {
  const report = step && side === 'now' ? project.scenarios.reportOn(step) : undefined;
  if (step && side === 'now' && !report) return '# This step has not been replayed on the present code.\n';
  return (step && (await stepText(project, step, report))) ?? '# This step is no longer in its scenario.\n';
}

export function functionNameOf(id: FunctionId): string {
  return escapeControls(splitId(id).name);
}

function addressOf(uri: vscode.Uri): Address {
  return JSON.parse(uri.query) as Address;
}

/** The extension picks the language, and the menus of the title bar. */
function uriOf(address: Address): vscode.Uri {
  const name = functionNameOf(address.target).replaceAll('/', ' ');
  return vscode.Uri.from({ scheme, path: `/${name}.${address.side}-call`, query: JSON.stringify(address) });
}

function callUri(project: Project, id: FunctionId, call: Call, side: 'recorded' | 'now'): vscode.Uri {
  return uriOf({ ...refTo(project, id, call.id), side });
}

async function showDiff(
  left: vscode.Uri,
  right: vscode.Uri,
  title: string,
  options: vscode.TextDocumentShowOptions = {},
): Promise<void> {
  await vscode.commands.executeCommand('vscode.diff', left, right, title, { preview: true, ...options });
}
