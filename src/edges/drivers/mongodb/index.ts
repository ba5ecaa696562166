// MongoDB, by the `mongodb` package and all that is built on it, such as Mongoose.
import type { SocketDriver } from '../../sockets/protocol';
import { mongodbEdge, type Answer, type Question } from './edge';
import { opensConnection } from './messages';
import { readMongodb } from './read';
import { serveMongodb } from './serve';

export const mongodb: SocketDriver<Question, Answer> = {
  ...mongodbEdge,
  recognises: (first, from) => from === 'client' && opensConnection(first),
  read: readMongodb,
  serve: serveMongodb,
};
