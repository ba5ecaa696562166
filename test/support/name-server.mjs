import dgram from 'node:dgram';
import { once } from 'node:events';
import { requireClient } from './clients.mjs';

/**
 * Starts a DNS server on loopback. `records` has the data of the answers by type and name: `{ 'A db.test': [...] }`.
 * Resolves to its address, the questions that it has had, and a function that stops it.
 */
export async function startNameServer(t, records) {
  const packets = requireClient('mail-and-name-servers', 'dns-packet');
  const asked = [];
  const socket = dgram.createSocket('udp4', (message, { port, address }) => {
    const { id, questions } = packets.decode(message);
    const [{ type, name }] = questions;
    asked.push(`${type} ${name}`);
    const answers = (records[`${type} ${name}`] ?? []).map((data) => ({ type, name, data }));
    socket.send(packets.encode({ type: 'response', id, questions, answers }), port, address);
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const stop = () => socket[Symbol.asyncDispose]();
  t.after(stop);
  return { address: `127.0.0.1:${socket.address().port}`, asked, stop };
}
