// A large server is not probed while it runs, since a replay of its scenario can give the same calls. This notices
// work that no replay would run, for which the probes have to go on after all.
import http from 'node:http';
import https from 'node:https';
import type net from 'node:net';
import { observe } from '../../edges/wrap';
import { real } from '../thread';

/** For this long after it listens, a server may still be starting up, as when it fills a cache. */
const lateStartUp = 2000;

export class ReplayReach {
  /** As far as anyone can tell, a replay runs all that the program has run. */
  isWhole = true;
  /** `isNext` says that the work is about to begin, and that none of the program's functions is running. */
  onGap?: (isNext: boolean) => void;
  private listenedAt = Infinity;

  constructor() {
    // Node has no event before `upgrade`, and a listener of our own would make it accept upgrades that nobody serves.
    observe(
      http.IncomingMessage.prototype,
      '_addHeaderLines',
      () => this.isWhole,
      (message) => {
        const { upgrade, socket } = message as { upgrade?: boolean; socket?: { server?: net.Server } };
        if (upgrade && socket?.server?.listenerCount('upgrade')) this.noteGap(true);
      },
    );
  }

  noteListening(server: net.Server): void {
    this.listenedAt = Math.min(this.listenedAt, real.now());
    const speaksHttp1 = server instanceof http.Server || server instanceof https.Server;
    if (!speaksHttp1) server.prependOnceListener('connection', () => this.noteGap(true));
  }

  /** The program has asked the outside world something for no request, as a timer's job does. */
  noteQuestionOutsideRequests(): void {
    if (real.now() - this.listenedAt > lateStartUp) this.noteGap();
  }

  noteGap(isNext = false): void {
    if (!this.isWhole) return;
    this.isWhole = false;
    this.onGap?.(isNext);
  }
}
