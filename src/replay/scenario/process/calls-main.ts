// The entry of dist/scenario-calls.js. It replays a scenario with the agent in the process, which records the calls
// that were not probed while the program ran. They share one bundle, so each knows the other's frames and wrappers.
import { startRecorderInReplay } from '../../../agent/recorder';
import { isServer } from '../../../model/scenario';
import type { ScenarioJob } from '../../../model/scenario-messages';
import { WorkspaceCode } from '../code';
import type { ScenarioPlayer } from './player';
import { preload, sendToHost } from './preload';
import { exitNow } from './sequence';

function recordCalls({ root, config, salt, scenario }: ScenarioJob, player: ScenarioPlayer): () => void {
  const { run, sources, steps } = scenario;
  const { secrets } = player.codec;
  const code = new WorkspaceCode(root);
  const began = Date.parse(steps[0]!.time);

  /** Calls of edited code would become the baseline that the edit is compared with. */
  function stopIfEdited(file: string): void {
    if (code.isUnchangedSince(file, began, sources[file])) return;
    sendToHost({ type: 'edited', file });
    exitNow(0);
  }

  const { exclude, limits } = config;
  const workspace = { root, include: [], exclude, limits, secrets: config.secrets, salt };
  const recorder = startRecorderInReplay(
    { run, workspaces: [workspace] },
    {
      isServer: isServer(scenario),
      noteSource: stopIfEdited,
      passOn: (call, write) => write(secrets.hideIfPresent(call, player.current.weak)),
    },
  );
  player.shareWith(recorder);
  return () => recorder.stop();
}

preload(recordCalls);
