// The little of node:http that has no public way in.
import type { Agent, OutgoingMessage } from 'node:http';

/** The method that puts the head of a message together, and leaves it in `_header`. */
export const STORE_HEAD = '_storeHeader';

/** Every request passes this method of its agent, with its options as the second argument. */
export const ADD_REQUEST = 'addRequest';

export interface RawMessage extends OutgoingMessage {
  _header: string | null;
}

/** Adds a `Date` field to a stored head that has none. */
export function addDate(message: RawMessage, date: string): void {
  const head = message._header;
  if (typeof head !== 'string' || /\r\ndate:/i.test(head)) return;
  message._header = `${head.slice(0, -2)}Date: ${date}\r\n\r\n`;
}

/** Forgets the requests that wait in `agent` for a socket whose name ends in `suffix`. */
export function dropWaitingRequests(agent: Agent, suffix: string): void {
  for (const name of Object.keys(agent.requests)) {
    if (name.includes(suffix)) Reflect.deleteProperty(agent.requests, name);
  }
}
