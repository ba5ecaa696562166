import { startPostgres } from '../../support/postgres.mjs';
import { freePort } from '../../support/servers.mjs';
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** The line of examples/notes-api that keeps one user out of another's notes. */
export const ownerCheck = "if (note.owner_id !== req.userId) throw new HttpError(403, 'Not your note');";

/** Gives a copy of examples/notes-api a database and a port, in its `.env`. */
export async function prepareNotes(t, root) {
  const [database, port] = await Promise.all([startPostgres(t), freePort()]);
  writeFileSync(join(root, '.env'), `DATABASE_URL=${database.url}\nPORT=${port}\n`);
  const sendRequests = () =>
    execFileSync(process.execPath, ['send-requests.js'], {
      cwd: root,
      env: { PORT: port },
      encoding: 'utf8',
    });
  return { database, port, sendRequests };
}
