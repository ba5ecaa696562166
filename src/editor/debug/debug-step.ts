// Plays a scenario under js-debug up to one step, and stops in the user's own code.
import { rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import * as vscode from 'vscode';
import type { FunctionId } from '../../model/call';
import { lastRequestMark } from '../../model/scenario-messages';
import type { DapMessage } from '../../record/debug-link/user';
import { escapeControls, shorten } from '../../values/print-text';
import { log, notify, Refusal } from '../messages';
import type { Project } from '../project';
import type { FilePosition } from '../threads/first-statement';
import type { StepSummary } from '../threads/stored-scenarios';
import { replayMark, rootSessionOf } from './debugging';
import { runtimeFor } from './runtime';

const isLastRequest = `globalThis[Symbol.for('${lastRequestMark}')] === true`;
const mostBreakpoints = 10;

/** The cause, or else the functions that the fewest other routes run. The first of those to be called is the handler. */
export function functionsToShow({ scenarios }: Project, step: StepSummary): FunctionId[] {
  const { cause } = scenarios.reportOn(step) ?? {};
  const ran = step.ran ?? [];
  if (cause && ran.includes(cause)) return [cause];
  if (!step.isRequest) return [];
  const steps = scenarios.get(step.scenario)?.steps ?? [];
  const routesOf = (id: FunctionId): number =>
    new Set(steps.filter((each) => each.ran?.includes(id)).map(({ route }) => route)).size;
  const method = `.${step.title.replace(/ .*/s, '').toLowerCase()}(`;
  const named = ran.filter((id) => id.includes(method));
  const candidates = named.length > 0 ? named : ran;
  const fewest = Math.min(...candidates.map(routesOf));
  return candidates.filter((id) => routesOf(id) === fewest).slice(0, mostBreakpoints);
}

/** Where the user has a breakpoint that always stops, none is needed. */
function breakpointsAt(project: Project, places: FilePosition[], step: StepSummary): vscode.Breakpoint[] {
  return places.flatMap(({ file, line, column }) => {
    const location = new vscode.Location(project.uriOf(file), new vscode.Position(line, column));
    const isTaken = vscode.debug.breakpoints.some(
      (each) =>
        each instanceof vscode.SourceBreakpoint &&
        each.enabled &&
        !(each.condition || each.hitCondition || each.logMessage) &&
        each.location.uri.toString() === location.uri.toString() &&
        each.location.range.start.line === line,
    );
    const condition = step.isRequest ? isLastRequest : undefined;
    return isTaken ? [] : new vscode.SourceBreakpoint(location, true, condition);
  });
}

/** The requests before the step only bring the program to its state, so a breakpoint in them is passed. */
async function isInStep(session: vscode.DebugSession, threadId: unknown): Promise<boolean> {
  const request = { expression: isLastRequest, context: 'watch' };
  const { result } = (await session.customRequest('evaluate', request)) as { result: string };
  if (result === 'false') await session.customRequest('continue', { threadId });
  return result !== 'false';
}

export async function debugStep(project: Project, step: StepSummary): Promise<void> {
  const prepared = await project.folderThread.debugStep(step, functionsToShow(project, step), {
    config: project.config(),
  });
  if (!prepared) throw new Refusal('That step is no longer in its scenario.');
  const { launch, places, dist } = prepared;
  const breakpoints = breakpointsAt(project, places, step);
  const name = `Recorded ${shorten(escapeControls(step.title), 60)}`;
  const mark = basename(launch.scratch);
  const isOwn = (session: vscode.DebugSession): boolean =>
    rootSessionOf(session).configuration[replayMark] === mark;
  let hasStopped = false;

  async function noteStop(session: vscode.DebugSession, { body }: DapMessage): Promise<void> {
    const { reason, threadId } = body as { reason?: string; threadId?: number };
    if (step.isRequest && reason === 'breakpoint' && !(await isInStep(session, threadId))) return;
    hasStopped = true;
    vscode.debug.removeBreakpoints(breakpoints);
  }

  async function cleanUp(): Promise<void> {
    following.dispose();
    vscode.debug.removeBreakpoints(breakpoints);
    await rm(launch.scratch, { recursive: true, force: true, maxRetries: 3 });
  }

  const logFailure = (error: Error): void => log.warn(error.message);
  const following = vscode.Disposable.from(
    vscode.debug.registerDebugAdapterTrackerFactory('pwa-node', {
      createDebugAdapterTracker: (session) => ({
        onDidSendMessage(message: DapMessage) {
          if (message.event === 'stopped' && !hasStopped && isOwn(session))
            noteStop(session, message).catch(logFailure);
        },
      }),
    }),
    vscode.debug.onDidTerminateDebugSession((session) => {
      if (session.parentSession || !isOwn(session)) return;
      cleanUp().catch(logFailure);
      if (!hasStopped)
        notify('info', `${name} ended without a stop. Set a breakpoint in the code that it runs now.`);
    }),
  );

  let hasStarted = false;
  try {
    vscode.debug.addBreakpoints(breakpoints);
    hasStarted = await vscode.debug.startDebugging(project.folder, {
      type: 'node',
      request: 'launch',
      name,
      program: launch.program,
      ...runtimeFor(launch.node, launch.env),
      runtimeArgs: launch.options,
      cwd: launch.cwd,
      stopOnEntry: places.length === 0 && !step.isRequest,
      skipFiles: ['<node_internals>/**', join(dist, 'scenario.js')],
      resolveSourceMapLocations: null,
      autoAttachChildProcesses: false,
      internalConsoleOptions: 'neverOpen',
      [replayMark]: mark,
    });
  } finally {
    if (!hasStarted) await cleanUp();
  }
  if (hasStarted) await vscode.commands.executeCommand('workbench.view.debug');
}
