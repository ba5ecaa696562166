import { codeOf } from './errors';

// Taken now, because the agent and the program may both replace it later.
const { wait } = Atomics;

/** What Windows answers while another process has a file open, or while every instance of a pipe is taken. */
const passing = new Set(['EPERM', 'EACCES', 'EBUSY']);
const patience = 3000;

/** Repeats `work` for up to three seconds while it is refused. It blocks the thread in between. */
export function whileRefused<Result>(work: () => Result): Result {
  let waited = 0;
  for (let pause = 1; ; pause = Math.min(pause * 2, 100)) {
    try {
      return work();
    } catch (error) {
      if (!passing.has(codeOf(error) ?? '') || waited >= patience) throw error;
    }
    wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pause);
    waited += pause;
  }
}
