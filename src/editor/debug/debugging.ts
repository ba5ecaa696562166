import * as vscode from 'vscode';
import { withPreload } from '../../model/node-options';
import { configuredOptions, queuePreload } from '../../record/debug-link/preload';
import type { DebugSession } from '../../record/debug-link/session';
import { UserActivity, type DapMessage } from '../../record/debug-link/user';
import { log } from '../messages';
import type { EditorRecorder } from '../recorder';

/** js-debug turns `node` into `pwa-node` while it resolves a configuration. */
const nodeTypes = ['pwa-node', 'node-terminal'];

/** Set on the configuration that debugs a recorded call or step, which is no run of the user's program. */
export const replayMark = '__repriseReplay';

/** Brings the agent into what js-debug starts, and tells the recorder of each thread that js-debug attaches to. */
export function followDebugging(recorder: EditorRecorder, subscriptions: vscode.Disposable[]): void {
  const launches: vscode.DebugConfigurationProvider = {
    async resolveDebugConfigurationWithSubstitutedVariables(_folder, launch) {
      const wanted = launch.request === 'launch' && !launch[replayMark] && !launch.__pendingTargetId;
      if (!wanted || !(await recorder.expectLaunch())) return launch;
      const options = configuredOptions({ env: launch.env, envFile: launch.envFile });
      return { ...launch, env: { ...launch.env, NODE_OPTIONS: withPreload(options, recorder.preload()) } };
    },
  };
  const trackers: vscode.DebugAdapterTrackerFactory = {
    createDebugAdapterTracker: (session) => track(session, recorder),
  };
  subscriptions.push(
    vscode.debug.registerDebugConfigurationProvider('pwa-node', launches),
    vscode.debug.onDidTerminateDebugSession((session) => session.parentSession ?? recorder.noteLaunchEnded()),
    ...nodeTypes.map((type) => vscode.debug.registerDebugAdapterTrackerFactory(type, trackers)),
  );
}

/**
 * A debug terminal's environment holds nothing of Reprise, so each of its processes gets the preload as js-debug
 * attaches. js-debug lets the process run once the editor has answered its `initialized` event. This request is sent
 * before the editor sees that event, and so it reaches the process first.
 */
function preloadInTerminal(session: vscode.DebugSession, recorder: EditorRecorder): void {
  if (!recorder.isOn || rootSessionOf(session).type !== 'node-terminal') return;
  const request = { expression: queuePreload(recorder.preload()), context: 'watch' };
  session.customRequest('evaluate', request).then(undefined, (error: Error) => {
    log.warn(`The first calls in ${session.name} may be missed: ${error.message}`);
  });
}

export function rootSessionOf(session: vscode.DebugSession): vscode.DebugSession {
  return session.parentSession ? rootSessionOf(session.parentSession) : session;
}

function track(
  session: vscode.DebugSession,
  recorder: EditorRecorder,
): vscode.DebugAdapterTracker | undefined {
  // Only a child session has a thread, and asking any other for its proxy never returns.
  if (!session.configuration.__pendingTargetId || isReplay(session)) return undefined;
  const user = new UserActivity();
  const followed: DebugSession = {
    name: session.name,
    user,
    proxy: () => session.customRequest('requestCDPProxy'),
  };
  return {
    onWillReceiveMessage(message: DapMessage) {
      user.see(message);
      recorder.noteActivity();
    },
    onDidSendMessage(message: DapMessage) {
      user.see(message);
      if (message.event === 'initialized') {
        preloadInTerminal(session, recorder);
        recorder.addSession(followed);
      } else if (message.event === 'stopped') recorder.noteActivity();
      else if (message.event === 'terminated') recorder.removeSession(followed);
    },
    onWillStopSession: () => recorder.removeSession(followed),
    onExit: () => recorder.removeSession(followed),
  };
}

function isReplay(session: vscode.DebugSession | undefined): boolean {
  return (
    session !== undefined && (Boolean(session.configuration[replayMark]) || isReplay(session.parentSession))
  );
}
