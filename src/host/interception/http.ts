// The little of node:http that has no public way in.
import type { Agent, OutgoingMessage } from 'node:http';

/** `_storeHeader` puts the head of a message together, and leaves it in `_header`. */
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
