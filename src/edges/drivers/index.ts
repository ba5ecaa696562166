// Every driver. To support another, add its file and name it here.
import type { Edge, EdgePlayer, EdgeRecorder, FunctionDriver } from '../edge';
import { playSockets } from '../sockets/play';
import { connectEdge, type SocketDriver } from '../sockets/protocol';
import { recordSockets } from '../sockets/record';
import { http } from './http';

const socketDrivers: SocketDriver[] = [http];
const functionDrivers: FunctionDriver[] = [];

export function edgeNamed(name: string): Edge | undefined {
  return [connectEdge, ...socketDrivers, ...functionDrivers].find((edge) => edge.name === name);
}

export function recordDrivers(recorder: EdgeRecorder): void {
  recordSockets(recorder, socketDrivers);
  for (const driver of functionDrivers) driver.record(recorder);
}

export function playDrivers(player: EdgePlayer): void {
  playSockets(player, socketDrivers);
  for (const driver of functionDrivers) driver.play(player);
}
