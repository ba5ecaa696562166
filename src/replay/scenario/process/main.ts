// The entry of dist/scenario.js. It is preloaded into the user's program to replay a scenario on today's code.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import path from 'node:path';
import { isMainThread } from 'node:worker_threads';
import { codeOf } from '../../../common/errors';
import { playNext } from '../../../edges/next/server';
import { answerDescriptor } from '../../../model/protocol';
import { jobVariable, type ScenarioJob, type ScenarioMessage } from '../../../model/scenario-messages';
import { makeBuildFolder } from './build-folder';
import { Coverage } from './coverage';
import { guardMainThread, guardOtherThread } from './guard';
import { ScenarioPlayer } from './player';
import { Sequence } from './sequence';
import { ReplayServers } from './servers';
import { restoreLaunch, serveInput } from './surroundings';

// Taken before the edges wrap them.
const { readFileSync, writeSync } = fs;
const { stringify } = JSON;
const exitNow = (process as unknown as { reallyExit(code: number): never }).reallyExit.bind(process);

function sendToHost(message: ScenarioMessage): void {
  const bytes = Buffer.from(`${stringify(message)}\n`);
  for (let written = 0; written < bytes.length;) {
    try {
      written += writeSync(answerDescriptor, bytes, written);
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') exitNow(1);
    }
  }
}

function replay(job: ScenarioJob): void {
  const { root, scenario, config } = job;
  const send = job.mode === 'debug' ? () => {} : sendToHost;
  const coverage =
    job.mode === 'check' ? new Coverage(root, (script) => send({ type: 'script', script })) : undefined;
  const player = new ScenarioPlayer({ ...job, scratch: path.join(job.scratch, 'files') });
  const { main, codec } = player;
  const servers = new ReplayServers(scenario.launch.listens ?? []);
  const read = new Set<string>();

  guardMainThread({ root, allowNative: config.allowNative }, (what) => player.blocked(what));
  player.install((file) => {
    if (job.mode === 'check' && !read.has(file)) send({ type: 'read', file });
    read.add(file);
  });
  servers.install();
  playNext(player, (project) => {
    const folder = makeBuildFolder(root, project);
    player.overlay.passThrough(folder);
    send({ type: 'build', folder });
    return folder;
  });
  player.privately(() => {
    restoreLaunch(scenario.launch, codec, main.weak);
    const giveInput = serveInput(scenario.launch, main.recorded.stdin ?? [], codec, main.weak, job.scratch);
    new Sequence({ job, player, servers, coverage, giveInput, send }).start();
  });
  syncBuiltinESMExports();
}

const jobFile = process.env[jobVariable];
if (!isMainThread) {
  guardOtherThread((what) => jobFile === 'debug' || sendToHost({ type: 'blocked', what }));
} else if (jobFile && path.isAbsolute(jobFile)) {
  const job = JSON.parse(readFileSync(jobFile, 'utf8')) as ScenarioJob;
  // A tool's helper process inherits this preload, and has no scenario to replay.
  process.env[jobVariable] = job.mode;
  replay(job);
}
