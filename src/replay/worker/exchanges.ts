// Lets the drivers answer from the recording of the call that is being replayed.
import childProcess from 'node:child_process';
import dns from 'node:dns';
import net from 'node:net';
import tls from 'node:tls';
import type { Json } from '../../common/json';
import { realTimers } from '../../common/real-timers';
import { findCaller } from '../../edges/callers';
import { playDrivers } from '../../edges/drivers/index';
import { keyOf, type Edge, type EdgePlayer } from '../../edges/edge';
import type { AnyFunction } from '../../edges/readings';
import { wrap } from '../../edges/wrap';
import { hasEarlierCheck, revisions } from '../../model/revision';
import type { Exchange } from '../../model/scenario';
import { unguarded } from '../guard/guard';
import type { Surroundings } from './surroundings';

const socketOpeners = [
  [net.Socket.prototype, 'connect'],
  [tls, 'connect'],
  [dns, 'lookup'],
  [dns.promises, 'lookup'],
] as const;

export class Exchanges implements EdgePlayer {
  /** The recorded connection set-up of the call that is being loaded or replayed. Absent if it used no driver. */
  setUp?: Exchange[];
  /** How many questions were asked, and how many of them asynchronously. */
  readonly asked = { all: 0, later: 0 };

  constructor(private readonly surroundings: Surroundings) {}

  /** To be called after the guard is installed, since it wraps the guard's functions. */
  install(): void {
    const guarded = socketOpeners.map(([owner, key]) => Reflect.get(owner, key) as AnyFunction);
    playDrivers(this);
    // A client of some other protocol would fail and retry on a played socket. The guard keeps it waiting.
    socketOpeners.forEach(([owner, key], at) =>
      wrap(owner, key, (played, self, args) =>
        Reflect.apply(this.setUp ? played : (guarded[at] ?? played), self, args),
      ),
    );
    // In a call these may pass the guard, because the driver answers for the Node internals that they use.
    // While modules load, the guard refuses them.
    for (const key of ['spawn', 'exec', 'execFile', 'fork', 'spawnSync', 'execSync', 'execFileSync']) {
      wrap(childProcess, key, (real, self, args) => {
        const call = (): unknown => Reflect.apply(real, self, args);
        return this.surroundings.activeCall && !findCaller(30).isTool ? unguarded(call) : call();
      });
    }
  }

  askNow<Question extends Json, Answer extends Json>(
    edge: Edge<Question, Answer>,
    question: Question,
  ): Answer | undefined {
    const { activeCall } = this.surroundings;
    this.asked.all++;
    if (edge.roleOf(question) === 'setup') return this.setUpAnswer(edge, question) as Answer | undefined;
    if (!activeCall) return edge.emptyAnswer as Answer | undefined;
    return this.surroundings.aside(() => activeCall.player.exchangeNow(edge, question)) as Answer | undefined;
  }

  askLater<Question extends Json, Answer extends Json>(
    edge: Edge<Question, Answer>,
    question: Question,
    answered: (answer: Answer | undefined) => void,
  ): void {
    const { activeCall } = this.surroundings;
    this.asked.later++;
    if (!activeCall || edge.roleOf(question) === 'setup') {
      return void realTimers.setImmediate(answered, this.askNow(edge, question));
    }
    // Such a recording holds no mail, whether or not the call sent one.
    if (edge.name === 'smtp' && hasEarlierCheck(activeCall.call, revisions.sideEffects))
      return this.blocked('send a mail');
    this.asked.all++;
    this.surroundings.aside(() =>
      activeCall.player.exchangeLater(edge, question, answered as (answer?: Json) => void),
    );
  }

  blocked(what: string): void {
    this.surroundings.onBlocked(what);
  }

  private setUpAnswer(edge: Edge, question: Json): Json | undefined {
    const key = keyOf(edge, question);
    const kind = edge.kindOf(question);
    const candidates = this.setUp?.filter((each) => each.edge === edge.name) ?? [];
    const same = candidates.find((each) => keyOf(edge, each.question) === key);
    return (same ?? candidates.find((each) => edge.kindOf(each.question) === kind))?.answer;
  }
}
