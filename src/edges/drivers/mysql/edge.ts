// The questions and answers of MySQL and MariaDB, as they are stored.
import type { StoredBytes } from '../../data';
import type { Edge } from '../../edge';
import type { ConnectionEnd } from '../../sockets/pending';
import type { Row } from '../../sockets/rows';
import { stagedSqlEdge, type StagedQuestion } from '../../sql';

export type Question = StagedQuestion;

/** Rows, or the summary of a statement that has none. What is zero or as usual is left out. */
export type Result = {
  columns?: string;
  rows?: Row[];
  affected?: number;
  /** Text, since it may be too large for a number. */
  insertId?: string;
  warnings?: number;
  info?: string;
  /** The server's flags, which clients show as `serverStatus`. */
  status?: number;
  /** How the statement changed the connection's variables. */
  state?: StoredBytes;
};

export type Failure = { errno: number; sqlState: string; message: string };

export type Answer = Result &
  ConnectionEnd & {
    /** The results before the last, from several statements or a procedure. */
    earlier?: Result[];
    error?: Failure;
    /** The server's version, in the answer to `connect`. */
    version?: string;
    /** The statement that could not be prepared. */
    of?: string;
  };

export const mysqlEdge: Edge<Question, Answer> = { ...stagedSqlEdge, name: 'mysql' };
