// CPython 3.14's email package, as the oracle.
import { loadPyodide } from 'pyodide';
import type { Meaning } from './support.js';

export interface Reading {
  /** Null if CPython crashed. */
  meaning: Meaning | null;
  hasDefects: boolean;
}

const PROGRAM = `
import json
from datetime import timezone
from email import message_from_bytes, message_from_string, policy

def meaning_of(header):
    meaning = {"text": str(header)}
    if hasattr(header, "groups"):
        meaning["groups"] = [
            [g.display_name, [[a.display_name, a.username, a.domain] for a in g.addresses]]
            for g in header.groups
        ]
    if hasattr(header, "params"):
        meaning["params"] = dict(header.params)
    if hasattr(header, "datetime"):
        when = header.datetime
        meaning["datetime"] = when and [
            when.replace(tzinfo=when.tzinfo or timezone.utc).timestamp(),
            when.tzinfo and when.utcoffset().total_seconds() / 60,
        ]
    for key in ("content_type", "content_disposition", "cte", "version"):
        if hasattr(header, key):
            meaning["token"] = getattr(header, key)
    return meaning

def read(item):
    try:
        if isinstance(item, dict) and "message" in item:
            message = message_from_bytes(item["message"].encode("latin-1"), policy=policy.default)
            headers = [[name, meaning_of(header)] for name, header in message.items()]
            return {"headers": headers, "body": message.get_payload()}
        if isinstance(item, str):
            [header] = message_from_string(item, policy=policy.default).values()
        else:
            header = policy.default.header_factory(item["name"], item["value"])
        return {"meaning": meaning_of(header), "hasDefects": bool(header.defects)}
    except Exception:
        return {"meaning": None, "hasDefects": True}

lambda items: json.dumps([read(item) for item in json.loads(items)])
`;

let reader: Promise<(items: string) => string> | undefined;

async function ask(items: unknown[]) {
  reader ??= loadPyodide().then((python) => python.runPython(PROGRAM));
  return JSON.parse((await reader)(JSON.stringify(items)));
}

/** Reads each item, which is either a name with its value, or one whole folded field. */
export function readInCPython(
  items: (string | { name: string; value: string })[],
): Promise<Reading[]> {
  return ask(items);
}

export function readMessagesInCPython(
  messages: Buffer[],
): Promise<{ headers: [name: string, meaning: Meaning][]; body: string }[]> {
  return ask(messages.map((message) => ({ message: message.toString('latin1') })));
}
