// Every edge, apart from its driver, so that what only reads a recording loads no code that records or serves.
import type { Edge } from '../edge';
import { nextEdge } from '../next/edge';
import { connectEdge } from '../sockets/protocol';
import { processEdge } from './child-process/edge';
import { dnsEdge } from './dns/edge';
import { httpEdge } from './http/edge';
import { mongodbEdge } from './mongodb/edge';
import { mysqlEdge } from './mysql/edge';
import { postgresEdge } from './postgres/edge';
import { redisEdge } from './redis/edge';
import { smtpEdge } from './smtp/edge';
import { sqliteEdge } from './sqlite/edge';

const edges: Edge[] = [
  connectEdge,
  nextEdge,
  httpEdge,
  postgresEdge,
  mysqlEdge,
  redisEdge,
  mongodbEdge,
  smtpEdge,
  sqliteEdge,
  processEdge,
  dnsEdge,
];

export function edgeNamed(name: string): Edge | undefined {
  return edges.find((edge) => edge.name === name);
}
