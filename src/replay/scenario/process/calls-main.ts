// The entry of dist/scenario-calls.js. It replays a scenario with the agent in the process, which records the calls
// that were not probed while the program ran. They share one bundle, so each knows the other's frames and wrappers.
import { join } from 'node:path';
import { startRecorderInReplay } from '../../../agent/recorder';
import { statOf } from '../../../common/files';
import type { Call } from '../../../model/call';
import type { ScenarioJob } from '../../../model/scenario-messages';
import type { ScenarioPlayer } from './player';
import { preload, sendToHost } from './preload';
import { exitNow } from './sequence';

function recordCalls({ root, config, salt, scenario }: ScenarioJob, player: ScenarioPlayer): () => void {
  const { run, sources, steps } = scenario;
  const { secrets } = player.codec;
  const began = Date.parse(steps[0]!.time);

  /** Calls of edited code would become the baseline that the edit is compared with. */
  function stopIfEdited(file: string, hash: string): void {
    const modified = statOf(join(root, file))?.mtimeMs ?? Infinity;
    if (file in sources ? sources[file] === hash : modified < began) return;
    sendToHost({ type: 'edited', file });
    exitNow(0);
  }

  function withoutSecrets(call: Call): Call {
    const { weak } = player.current;
    return weak.size > 0 || secrets.holdsSecret(JSON.stringify(call)) ? secrets.hide(call, weak) : call;
  }

  const { exclude, limits } = config;
  const workspace = { root, include: [], exclude, limits, secrets: config.secrets, salt };
  const recorder = startRecorderInReplay(
    { run, workspaces: [workspace] },
    { noteSource: stopIfEdited, passOn: (call, write) => write(withoutSecrets(call)) },
  );
  player.shareWith(recorder);
  return () => recorder.stop();
}

preload(recordCalls);
