import { Inspector } from '../../values/inspector';

let session: Inspector | undefined;

/** Most replays never need one, so it connects on first use. */
export function inspector(): Inspector {
  session ??= new Inspector();
  return session;
}
