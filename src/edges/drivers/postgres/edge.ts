// The questions and answers of PostgreSQL, as they are stored.
import type { Edge } from '../../edge';
import type { ConnectionEnd } from '../../sockets/pending';
import type { Row } from '../../sockets/rows';
import { stagedSqlEdge, type StagedQuestion } from '../../sql';

export type Question = StagedQuestion;

/** `tag` is the server's summary, such as `INSERT 0 1`. A cursor that was not read to its end has none. */
export type Result = { columns?: string; rows?: Row[]; tag?: string };

/** The fields of an error or a notice. */
export type Report = Record<string, string>;

export type Answer = Result &
  ConnectionEnd & {
    /** The results before the last, if the text has several statements. */
    earlier?: Result[];
    error?: Report;
    notices?: Report[];
    settings?: Record<string, string>;
    /** The types of a described statement's parameters. */
    takes?: string;
    /** The statement that was described. */
    of?: string;
    /** The server passed over it, because an earlier statement of its batch failed. */
    skipped?: true;
  };

export const postgresEdge: Edge<Question, Answer> = { ...stagedSqlEdge, name: 'postgres' };
