// The entry of dist/worker.js. With a file as its argument it replays the one call in it, for a debugger.
import { Queue } from '../../common/queue';
import './yarn-runtime';
import fs from 'node:fs';
import { answerDescriptor, type Answer, type Job, type Request } from '../../model/protocol';
import { warmCompiler } from '../loader/load';
import { Tasks } from './tasks';
import { Surroundings } from './surroundings';

// Taken before `Surroundings` replaces them.
const { readFileSync, writeSync } = fs;
const { stringify } = JSON;
const exit = (process as unknown as { reallyExit(code: number): never }).reallyExit.bind(process);

const now = process.hrtime.bigint;
/** Nanoseconds for which results may wait for others. Each write wakes the host, which costs as much as a small call. */
const batchTime = 10_000_000n;
let waiting = '';
let sentAt = 0n;

function send(answer: Answer, mayWait = false): void {
  waiting += `${stringify(answer)}\n`;
  if (mayWait && now() - sentAt < batchTime) return;
  const bytes = Buffer.from(waiting);
  waiting = '';
  sentAt = now();
  for (let written = 0; written < bytes.length;) {
    try {
      written += writeSync(answerDescriptor, bytes, written);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') exit(1);
    }
  }
}

function serve(): void {
  const requests = new Queue();
  process.on('message', (request: Request) => {
    void requests.add(() => (request.type === 'warm' ? warmCompiler() : tasks.run(request)));
  });
  process.on('disconnect', () => exit(0));
  // Ctrl-C reaches the whole process group. It is for the host to decide what it means.
  process.on('SIGINT', () => {});
  // Code that finds `process.send` takes itself for the child of some other program.
  process.send = undefined;
  const tasks = new Tasks(new Surroundings(false), send);
  send({ type: 'loading' });
}

function debug(file: string): void {
  const job = JSON.parse(readFileSync(file, 'utf8')) as Job;
  const print = (answer: Answer) => {
    if (answer.type === 'result') console.log(`${answer.report.verdict}. ${answer.report.reason}`.trim());
  };
  void new Tasks(new Surroundings(true), print).run(job).then(() => exit(0));
}

const [, , jobFile] = process.argv;
if (jobFile) debug(jobFile);
else serve();
