// Runs before the user's program, and sets its process up to replay a scenario on today's code.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import path from 'node:path';
import { isMainThread } from 'node:worker_threads';
import { codeOf, messageOf } from '../../../common/errors';
import { playNext } from '../../../edges/next/server';
import { findModule } from '../../../model/launch';
import { answerDescriptor } from '../../../model/protocol';
import { jobVariable, type ScenarioJob, type ScenarioMessage } from '../../../model/scenario-messages';
import { claimBuildFolder } from './build-folder';
import { compileProject, findProject, type CompiledProject } from './compile';
import { Coverage } from './coverage';
import { guardMainThread, guardOtherThread } from './guard';
import { reportIdleLoad } from './load';
import { serveOutputs } from './outputs';
import { ScenarioPlayer } from './player';
import { exitNow, Sequence } from './sequence';
import { ReplayServers } from './servers';
import { restoreLaunch, serveInput } from './surroundings';

// Taken before the edges wrap them.
const { readFileSync, writeSync } = fs;
const { stringify } = JSON;

/** Joins a replay before the program loads. It gives a function that is called as the replay ends. */
type Companion = (job: ScenarioJob, player: ScenarioPlayer) => () => void;

export function sendToHost(message: ScenarioMessage): void {
  const bytes = Buffer.from(`${stringify(message)}\n`);
  for (let written = 0; written < bytes.length;) {
    try {
      written += writeSync(answerDescriptor, bytes, written);
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') exitNow(1);
    }
  }
}

/** The first check finds out whether the program runs what `tsc` wrote. */
function compileForJob(
  { root, scenario, mode }: ScenarioJob,
  send: typeof sendToHost,
): CompiledProject | undefined {
  const { tsconfig, steps, launch } = scenario;
  const isFirst = mode === 'check' && !steps[0]?.check && !launch.entry.startsWith('npm:');
  if (!tsconfig && !isFirst) return undefined;
  try {
    const file = findModule(tsconfig ?? launch.entry, root);
    if (!file) throw new Error('it is gone');
    const compiled = tsconfig ? compileProject(file) : findProject(file, root);
    if (!compiled) return undefined;
    const { config, sources, outputs } = compiled;
    send({ type: 'compiled', config, sources, outputs: Object.keys(outputs) });
    return compiled;
  } catch (error) {
    const [cause] = messageOf(error).split('\n');
    send({ type: 'uncompiled', reason: `Today's source can't be compiled with ${tsconfig}: ${cause}.` });
    return exitNow(1);
  }
}

function replay(job: ScenarioJob, companion: Companion | undefined): void {
  const { root, scenario, config } = job;
  const send = job.mode === 'debug' ? () => {} : sendToHost;
  const compiled = compileForJob(job, send);
  const coverage =
    job.mode === 'check' || job.measureAfter
      ? new Coverage(root, job.mode !== 'check', (script) => send({ type: 'script', script }))
      : undefined;
  const player = new ScenarioPlayer({ ...job, scratch: path.join(job.scratch, 'files') });
  const { main, codec } = player;
  const servers = new ReplayServers(scenario.launch.listens ?? []);
  const read = new Set<string>();

  guardMainThread({ root, allowNative: config.allowNative }, (what) => player.blocked(what));
  player.install((file) => {
    if (!read.has(file)) send({ type: 'read', file });
    read.add(file);
  });
  servers.install();
  reportIdleLoad();
  const saveCache = playNext(player, (project) => {
    const folder = claimBuildFolder(root, project);
    player.overlay.passThrough(folder);
    send({ type: 'build', folder });
    return folder;
  });
  const beforeEnd = companion?.(job, player);
  player.privately(() => {
    if (compiled) serveOutputs(compiled, player.overlay);
    restoreLaunch(scenario.launch, root, codec, main.weak);
    const giveInput = serveInput(scenario.launch, main.recorded.stdin ?? [], codec, main.weak, job.scratch);
    new Sequence({ job, player, servers, coverage, giveInput, saveCache, beforeEnd, send }).start();
  });
  syncBuiltinESMExports();
}

export function preload(companion?: Companion): void {
  const jobFile = process.env[jobVariable];
  if (!isMainThread) {
    guardOtherThread((what) => jobFile === 'debug' || sendToHost({ type: 'blocked', what }));
  } else if (jobFile && path.isAbsolute(jobFile)) {
    const job = JSON.parse(readFileSync(jobFile, 'utf8')) as ScenarioJob;
    // A tool's helper process inherits this preload, and has no scenario to replay.
    process.env[jobVariable] = job.mode;
    replay(job, companion);
  }
}
