import inspector from 'node:inspector';
import net from 'node:net';
import { isMainThread, threadId } from 'node:worker_threads';
import { encodeMessage, messageReader, userFlags, type News } from '../../model/link';
import type { Plan } from '../../model/plan';
import type { PausePolicy } from './pause-policy';
import { openConnection, openFlags } from './editor-connection';

export interface LinkListener {
  /** The user changed what is to be recorded. */
  onPlan(plan: Plan): void;
  /** The user stopped the recording, or the editor is gone and so could never stop it. */
  onStop(): void;
}

/** Longer than the editor waits for js-debug's session. */
const welcomeDeadline = 4000;
const answerDeadline = 1000;

/** Links this thread to the editor at `plan.link`. The policy that it returns keeps probes hidden from js-debug. */
export function connect(plan: Plan, listener: LinkListener): PausePolicy {
  const path = plan.link ?? '';
  const connection = openConnection(path);
  let flags: ReturnType<typeof openFlags> | undefined;
  /** A worker can't see the process's inspector, so it takes the editor's word. */
  let debuggedAtStart = true;
  let admitted: 'free' | 'muted' | undefined;
  /** The editor still owes an answer that we gave up on. */
  let late = true;

  function awaitAnswer(milliseconds: number): ReturnType<typeof connection.receive> {
    const answer = connection.receive(milliseconds);
    late = answer === undefined;
    if (answer?.type === 'welcome') {
      debuggedAtStart = answer.debugged;
      try {
        flags = openFlags(answer.flags);
      } catch {
        connection.close();
      }
    }
    return answer;
  }

  connection.send({ type: 'hello', pid: process.pid, thread: threadId, inspector: inspector.url() });
  awaitAnswer(welcomeDeadline);
  listen(path, plan, {
    onPlan: (next) => listener.onPlan(next),
    onStop() {
      connection.close();
      flags?.close();
      flags = undefined;
      listener.onStop();
    },
  });

  return {
    admit(place) {
      if (admitted) return true;
      if (isMainThread && inspector.url() === undefined) return true;
      // An editor that has stalled costs the program one deadline, not one for each call.
      if (late && process.platform !== 'win32') awaitAnswer(0);
      if (late || !connection.open) return false;

      connection.send({ type: 'admit', place });
      const answer = awaitAnswer(answerDeadline);
      if (answer === undefined) connection.send({ type: 'cancel' });
      if (answer?.type !== 'muted' && answer?.type !== 'free') return false;
      // V8 handles no inspector messages during a condition, and this is the one call that makes it. It has no
      // deadline, so the editor answers only once the message that ends the wait has left its process.
      if (answer.type === 'muted') inspector.waitForDebugger();
      admitted = answer.type;
      return true;
    },
    release() {
      if (admitted === 'muted') connection.send({ type: 'release' });
      admitted = undefined;
    },
    wantsPause: () => connection.open && (flags?.has(userFlags.wantsPause) ?? false),
    exceptions() {
      if (isMainThread ? inspector.url() === undefined : !debuggedAtStart) return 'agent';
      return flags?.has(userFlags.stopsOnExceptions) ? 'user' : 'nobody';
    },
  };
}

function listen(path: string, first: Plan, listener: LinkListener): void {
  let current = JSON.stringify(first);
  const read = messageReader<News>();
  const socket = net.connect(path).setEncoding('utf8').unref();
  socket.write(encodeMessage({ type: 'listen' }));
  socket.on('data', (text: string) => {
    try {
      for (const news of read(text)) {
        if (news.type === 'stop') return void socket.destroy();
        const next = JSON.stringify(news.plan);
        if (next !== current) listener.onPlan(news.plan);
        current = next;
      }
    } catch {
      socket.destroy();
    }
  });
  // `close` follows every error.
  socket.on('error', () => {});
  socket.on('close', () => listener.onStop());
}
