// The entry of dist/agent.js. It is preloaded into the recorded program, or injected into one that is running.
import { readFileSync } from 'node:fs';
import { callSites } from '../edges/stack';
import { planVariable, type Plan } from '../model/plan';
import { passOnPreload } from './children';
import { connect } from './link/link';
import { soloPausePolicy, startRecorder, type CallRecorder } from './recorder';

export { passOnPreload };

let recorder: CallRecorder | undefined;

function isPreloading(): boolean {
  return callSites(isPreloading).some((site) => site.getFunctionName() === 'loadPreloadModules');
}

/** Does nothing if a recording is on already, or if the plan is gone. It never throws into the program. */
export function start(planFile: string): void {
  if (recorder) return;
  try {
    const plan = JSON.parse(readFileSync(planFile, 'utf8')) as Plan;
    let own: CallRecorder | undefined = undefined;
    const listener = {
      onPlan: (next: Plan) => own?.update(next),
      onStop: () => (own === recorder ? stop() : undefined),
    };
    own = startRecorder(plan, plan.link ? connect(plan, listener) : soloPausePolicy, isPreloading());
    recorder = own;
  } catch {
    // The recording has ended, or this Node has no inspector. The run's log then shows that nothing loaded.
  }
}

export function stop(): void {
  recorder?.stop();
  recorder = undefined;
}

const preloadedPlan = process.env[planVariable];
if (preloadedPlan) {
  passOnPreload(__filename);
  start(preloadedPlan);
}
