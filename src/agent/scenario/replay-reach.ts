// A large server is not probed while it runs, since a replay of its scenario can give the same calls. This notices
// work that no replay would run, for which the probes have to go on after all.
import { subscribe } from 'node:diagnostics_channel';
import http from 'node:http';
import https from 'node:https';
import type net from 'node:net';
import { real } from '../thread';

/** For this long after it listens, a server may still be starting up, as when it fills a cache. */
const lateStartUp = 2000;

export class ReplayReach {
  /** As far as anyone can tell, a replay runs all that the program has run. */
  isWhole = true;
  onGap?: () => void;
  private listenedAt = Infinity;

  constructor() {
    // A WebSocket library may join a server that is listening already.
    subscribe('net.server.socket', (event) => {
      const { server } = (event as { socket: { server?: net.Server } }).socket;
      if (server) this.noteServer(server);
    });
  }

  noteListening(server: net.Server): void {
    this.listenedAt = Math.min(this.listenedAt, real.now());
    this.noteServer(server);
  }

  /** The program has asked the outside world something for no request, as a timer's job does. */
  noteQuestionOutsideRequests(): void {
    if (real.now() - this.listenedAt > lateStartUp) this.noteGap();
  }

  noteGap(): void {
    if (!this.isWhole) return;
    this.isWhole = false;
    this.onGap?.();
  }

  private noteServer(server: net.Server): void {
    const speaksHttp1 = server instanceof http.Server || server instanceof https.Server;
    if (!speaksHttp1 || server.listenerCount('upgrade') > 0) this.noteGap();
  }
}
