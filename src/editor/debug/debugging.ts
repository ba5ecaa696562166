import * as vscode from 'vscode';
import { configuredOptions, withPreload } from '../../record/debug-link/preload';
import type { DebugSession } from '../../record/debug-link/session';
import { UserActivity, type DapMessage } from '../../record/debug-link/user';
import { log } from '../messages';
import type { Recorder } from '../recorder';

/** js-debug turns `node` into `pwa-node` while it resolves a configuration. */
const nodeTypes = ['pwa-node', 'node-terminal'];

/** Set on the configuration that debugs a recorded call, which is no run of the user's program. */
export const replayMark = '__repriseReplay';

interface JsDebugApi {
  registerDebugTerminalOptionsProvider?(provider: {
    provideTerminalOptions(options: vscode.TerminalOptions): vscode.TerminalOptions;
  }): vscode.Disposable;
}

/** Brings the agent into what js-debug starts, and tells the recorder of each thread that js-debug attaches to. */
export function followDebugging(recorder: Recorder, subscriptions: vscode.Disposable[]): void {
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

  // Loading js-debug takes several times as long as Reprise's own start, so the first lenses go before it.
  const timer = setTimeout(
    () => followTerminals(recorder, subscriptions).catch((error: Error) => log.error(error)),
    500,
  );
  subscriptions.push(new vscode.Disposable(() => clearTimeout(timer)));
}

/** Every debug terminal gets the preload, so that one opened before a recording catches its first call too. */
async function followTerminals(recorder: Recorder, subscriptions: vscode.Disposable[]): Promise<void> {
  const jsDebug = ['ms-vscode.js-debug-nightly', 'ms-vscode.js-debug']
    .map((id) => vscode.extensions.getExtension<JsDebugApi | undefined>(id))
    .find(Boolean);
  const registration = (await jsDebug?.activate())?.registerDebugTerminalOptionsProvider?.({
    provideTerminalOptions: (options) => ({
      ...options,
      env: { ...options.env, NODE_OPTIONS: withPreload(options.env?.NODE_OPTIONS, recorder.preload()) },
    }),
  });
  if (registration) subscriptions.push(registration);
}

function track(session: vscode.DebugSession, recorder: Recorder): vscode.DebugAdapterTracker | undefined {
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
      if (message.event === 'initialized') recorder.addSession(followed);
      else if (message.event === 'stopped') recorder.noteActivity();
      else if (message.event === 'terminated') recorder.removeSession(followed);
    },
    onWillStopSession: () => recorder.removeSession(followed),
    onExit: () => recorder.removeSession(followed),
  };
}

function isReplay(session: vscode.DebugSession | undefined): boolean {
  return (
    session !== undefined && (session.configuration[replayMark] === true || isReplay(session.parentSession))
  );
}
