// Every driver. To support another, add its file and name it here.
import type { Edge, EdgePlayer, EdgeRecorder, FunctionDriver } from '../edge';
import { playSockets } from '../sockets/play';
import { connectEdge, type SocketDriver } from '../sockets/protocol';
import { recordSockets } from '../sockets/record';
import { childProcesses } from './child-process';
import { http } from './http';
import { mysql } from './mysql';
import { postgres } from './postgres';
import { redis } from './redis';
import { betterSqlite3 } from './sqlite/better-sqlite3';
import { nodeSqlite } from './sqlite/node-sqlite';
import { sqlite3 } from './sqlite/sqlite3';

const socketDrivers: SocketDriver[] = [http, postgres, mysql, redis];
const functionDrivers: FunctionDriver[] = [sqlite3, betterSqlite3, nodeSqlite, childProcesses];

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
