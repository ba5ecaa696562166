// Every driver. To support another, add its folder, name it here, and name its edge in `edges.ts`.
import type { EdgePlayer, EdgeRecorder, FunctionDriver } from '../edge';
import { RecorderGroup } from '../recorders';
import { playSockets } from '../sockets/play';
import type { SocketDriver } from '../sockets/protocol';
import { recordSockets } from '../sockets/record';
import { childProcesses } from './child-process';
import { dnsQueries } from './dns';
import { http } from './http';
import { mongodb } from './mongodb';
import { mysql } from './mysql';
import { postgres } from './postgres';
import { redis } from './redis';
import { smtp } from './smtp';
import { betterSqlite3 } from './sqlite/better-sqlite3';
import { libsql } from './sqlite/libsql';
import { nodeSqlite } from './sqlite/node-sqlite';
import { sqlite3 } from './sqlite/sqlite3';

const socketDrivers: SocketDriver[] = [http, postgres, mysql, redis, mongodb, smtp];
const functionDrivers: FunctionDriver[] = [
  sqlite3,
  betterSqlite3,
  libsql,
  nodeSqlite,
  childProcesses,
  dnsQueries,
];

const recorders = new RecorderGroup();

/** The first call in a thread installs the drivers. They report to every recorder that is passed here. */
export function recordDrivers(recorder: EdgeRecorder): void {
  recorders.members.push(recorder);
  if (recorders.members.length > 1) return;
  recordSockets(recorders, socketDrivers);
  for (const driver of functionDrivers) driver.record(recorders);
}

export function playDrivers(player: EdgePlayer): void {
  playSockets(player, socketDrivers);
  for (const driver of functionDrivers) driver.play(player);
}
