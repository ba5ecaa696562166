import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, type Server, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { Queue } from '../../common/queue';
import {
  encodeMessage,
  messageReader,
  userFlags,
  type AgentMessage,
  type Answer,
  type ThreadAddress,
} from '../../model/link';
import type { Plan } from '../../model/plan';
import { SessionLink, type DebugSession } from './session';

export interface LinkEvents {
  /** The number of recorded threads changed. */
  onThreads(count: number): void;
  onProblem(message: string): void;
}

interface Agent extends ThreadAddress {
  inspector?: string;
  flags: { path: string; byte?: number };
  /** The session that is muted for this agent's pause. */
  muted?: SessionLink;
}

interface Joined {
  opening?: Promise<void>;
  link?: SessionLink;
}

/** How long a starting program is held for its debug session to be found. */
const sessionDeadline = 3000;
const preloadDeadline = 2000;

/** The editor's end of the link, for the length of one recording. */
export class DebugLink {
  private plan?: Plan;
  private readonly agents = new Set<Agent>();
  private readonly listeners = new Set<Socket>();
  private readonly sessions = new Map<DebugSession, Joined>();
  private readonly server: Server = createServer((socket) => this.accept(socket));
  /** mkdtemp makes it for this user alone. */
  private readonly folder = mkdtempSync(join(tmpdir(), 'reprise-'));
  private welcomed = 0;
  private closed = false;
  readonly path =
    process.platform === 'win32'
      ? `\\\\.\\pipe\\reprise-${randomBytes(16).toString('hex')}`
      : join(this.folder, 'link');

  private constructor(
    private readonly preload: string,
    private readonly events: LinkEvents,
  ) {}

  static async open(preload: string, events: LinkEvents): Promise<DebugLink> {
    const link = new DebugLink(preload, events);
    await once(link.server.listen(link.path), 'listening');
    return link;
  }

  /** Tells the running agents what to record from now on. */
  announce(plan: Plan): void {
    this.plan = plan;
    for (const socket of this.listeners) socket.write(encodeMessage({ type: 'plan', plan }));
  }

  /** Starts to work beside a debug session, and sees that its thread has an agent. */
  join(session: DebugSession, state: 'starting' | 'running'): void {
    const report = (error: Error): void => {
      if (this.sessions.has(session) && !this.closed)
        this.events.onProblem(`Can't record in ${session.name}: ${error.message}`);
    };
    const entry: Joined = {
      opening: SessionLink.open(session)
        .then((link) => {
          entry.link = link;
          this.noteActivity();
          if (this.closed || !this.sessions.has(session)) link.close();
          else this.provideAgent(link, state).catch(report);
        }, report)
        .finally(() => {
          entry.opening = undefined;
        }),
    };
    this.sessions.set(session, entry);
  }

  leave(session: DebugSession): void {
    // The proxy's socket outlives its session.
    this.sessions.get(session)?.link?.close();
    this.sessions.delete(session);
    this.noteActivity();
  }

  /** To be called when a session's `user` has seen a message, before js-debug acts on it. */
  noteActivity(): void {
    if (this.closed) return;
    for (const agent of this.agents) {
      const user = this.sessionOf(agent)?.session.user;
      const byte =
        (user?.stopsOnExceptions ? userFlags.stopsOnExceptions : 0) |
        (user?.mode === 'pausing' ? userFlags.wantsPause : 0);
      if (byte === agent.flags.byte) continue;
      // Written in place, so that the agent never finds the file empty.
      writeFileSync(agent.flags.path, Buffer.of(byte), { flag: agent.flags.byte === undefined ? 'w' : 'r+' });
      agent.flags.byte = byte;
    }
  }

  /** Tells every agent to remove its probes. A hidden pause that is under way still gets its resume. */
  close(): void {
    this.closed = true;
    for (const socket of this.listeners) socket.end(encodeMessage({ type: 'stop' }));
    this.server.close();
    rmSync(this.folder, { recursive: true, force: true });
    this.closeIdleSessions();
  }

  private async provideAgent(link: SessionLink, state: 'starting' | 'running'): Promise<void> {
    // An injection could interrupt the preload halfway, so a thread that has one gets time to run it.
    if (state === 'starting' && (await link.hasPreload(this.preload))) await delay(preloadDeadline);
    const present = [...this.agents].some((agent) => this.sessionOf(agent) === link);
    if (!present && !this.closed && this.sessions.has(link.session)) await link.inject(this.preload);
  }

  private closeIdleSessions(): void {
    const busy = new Set([...this.agents].map(({ muted }) => muted));
    for (const { link } of this.sessions.values()) if (!busy.has(link)) link?.close();
  }

  private accept(socket: Socket): void {
    const read = messageReader<AgentMessage>();
    let agent: Agent | undefined;
    // In order, so that a `cancel` never overtakes the `admit` that it withdraws.
    const steps = new Queue();
    const queue = (step: () => Promise<void> | void): void => {
      steps.add(step).catch(() => socket.destroy());
    };
    const handle = async (message: AgentMessage): Promise<void> => {
      if (message.type === 'listen') {
        this.listeners.add(socket);
        if (this.closed) socket.end();
        else if (this.plan) socket.write(encodeMessage({ type: 'plan', plan: this.plan }));
      } else if (message.type === 'hello') {
        const flags = { path: join(this.folder, `flags-${++this.welcomed}`) };
        agent = { pid: message.pid, thread: message.thread, inspector: message.inspector, flags };
        socket.write(encodeMessage(await this.welcome(agent)));
      } else if (agent && message.type === 'admit') {
        socket.write(encodeMessage({ type: await this.admit(agent, message) }));
      } else if (agent) {
        this.endPause(agent, message.type === 'release');
      }
    };
    socket.setEncoding('utf8');
    socket.on('data', (text: string) =>
      queue(async () => {
        for (const message of read(text)) await handle(message);
      }),
    );
    // `close` follows every error.
    socket.on('error', () => {});
    socket.on('close', () =>
      queue(() => {
        this.listeners.delete(socket);
        if (!agent) return;
        this.endPause(agent, false);
        this.agents.delete(agent);
        rmSync(agent.flags.path, { force: true });
        this.events.onThreads(this.agents.size);
      }),
    );
  }

  private async welcome(agent: Agent): Promise<Answer> {
    this.agents.add(agent);
    this.events.onThreads(this.agents.size);
    const debugged = this.mayBeDebugged(agent);
    const deadline = delay(sessionDeadline, 'late', { ref: false });
    while (debugged && !this.sessionOf(agent)) {
      const opening = [...this.sessions.values()].flatMap((entry) => entry.opening ?? []);
      if (opening.length === 0 || (await Promise.race([deadline, ...opening])) === 'late') break;
    }
    this.noteActivity();
    return { type: 'welcome', flags: agent.flags.path, debugged };
  }

  private async admit(
    agent: Agent,
    { place }: AgentMessage & { type: 'admit' },
  ): Promise<'free' | 'muted' | 'refused'> {
    const session = this.sessionOf(agent);
    // An open inspector without a session may have another debugger on it, which would show the pause.
    if (!session) return agent.thread === 0 || this.mayBeDebugged(agent) ? 'refused' : 'free';
    if (this.closed) return 'refused';
    agent.muted = session;
    if (await session.mute(place, agent.inspector)) return 'muted';
    agent.muted = undefined;
    return 'refused';
  }

  private endPause(agent: Agent, happened: boolean): void {
    if (happened) agent.muted?.release();
    else agent.muted?.cancel();
    agent.muted = undefined;
    if (this.closed) this.closeIdleSessions();
  }

  private sessionOf({ pid, thread }: ThreadAddress): SessionLink | undefined {
    for (const { link } of this.sessions.values()) {
      if (link?.address.pid === pid && link.address.thread === thread) return link;
    }
    return undefined;
  }

  private mayBeDebugged({ pid }: ThreadAddress): boolean {
    const main = [...this.agents].find((each) => each.pid === pid && each.thread === 0);
    return !main || main.inspector !== undefined || this.sessionOf(main) !== undefined;
  }
}
