export { fetch } from './fetch/fetch.js';
export type { FetchResponse } from './fetch/response.js';
export { type CancellableIterator, iterate } from './iterate.js';
export { once } from './once.js';
export { type NodeServer, serve, type ServeOptions } from './serve/serve.js';
