// Before Node 24, each storage keeps its store under a symbol of its own, which Node sets on every
// new resource. To list an object's symbols would be a tenth of a timeout, so they are learned.
import { AsyncResource } from 'node:async_hooks';

/** A program that makes storages without end must not make this grow. */
const MAX_LEARNED = 32;

const learned: symbol[] = [];

const isStoreKey = (key: string | symbol): key is symbol =>
  typeof key === 'symbol' && key.description === 'kResourceStore';

/** A key that is set on one of these for the first time falls through to the proxy. */
class Learner extends AsyncResource {}

function learn(_target: object, key: string | symbol, value: unknown, learner: object): boolean {
  if (isStoreKey(key)) learned.push(key);
  Object.defineProperty(Learner.prototype, key, { writable: true });
  return Reflect.set(learner, key, value);
}

Object.setPrototypeOf(Learner.prototype, new Proxy(AsyncResource.prototype, { set: learn }));

/** Every key under which `resource` may have a store. */
export function storeKeysOf(resource: object): readonly symbol[] {
  if (learned.length > MAX_LEARNED)
    return Object.getOwnPropertySymbols(resource).filter(isStoreKey);
  new Learner('asyncio', 0);
  return learned;
}
