// The entry of dist/scenario.js.
import { preload } from './preload';

preload();
