// JavaScript has single inheritance, so a custom base class is mixed into each header class.
import { BaseHeader, constructOn } from './headers/base.js';
import type { HeaderFields } from './headers/base.js';

/** {@link BaseHeader} or a class that extends it. */
export interface HeaderClass<Header extends BaseHeader = BaseHeader, Value = string> {
  new (name: string, value: Value): Header;
  /** How many headers of one name a message may have, or null for any number. */
  readonly maxCount: number | null;
}

/** A class or prototype and its ancestors, nearest first, stopping before `root`. */
function chain(start: object, root: object): object[] {
  return start === root ? [] : [start, ...chain(Object.getPrototypeOf(start) as object, root)];
}

/** Copies the members of `base` that `target` does not already have from below `root`. */
function inherit(target: object, base: object, root: object): void {
  const owners = chain(target, root);
  for (const source of chain(base, root)) {
    for (const key of Reflect.ownKeys(source)) {
      if (owners.some((owner) => Object.hasOwn(owner, key))) continue;
      Object.defineProperty(target, key, Object.getOwnPropertyDescriptor(source, key)!);
    }
  }
}

const MIXED_IN = Symbol('base class');

/** Makes `instanceof` true for the headers that a base class, or a subclass of it, is mixed into. */
function recognizeMixedIn(baseClass: object): void {
  if (Object.hasOwn(baseClass, Symbol.hasInstance)) return;
  const isInstance = Function.prototype[Symbol.hasInstance];
  Reflect.defineProperty(baseClass, Symbol.hasInstance, {
    value(this: HeaderClass, value: { [MIXED_IN]?: object } | null | undefined): boolean {
      return isInstance.call(this, value) || isInstance.call(this, value?.[MIXED_IN]);
    },
  });
}

/** A subclass of `headerClass` with all that `baseClass` adds. Where both have a member, it wins. */
export function compose(headerClass: HeaderClass, baseClass: HeaderClass): HeaderClass {
  if (headerClass === baseClass || headerClass.prototype instanceof baseClass) return headerClass;

  const baseInit = (baseClass.prototype as { init(fields: HeaderFields): void }).init;
  class Composed extends headerClass {
    constructor(name: string, value: string) {
      super(name, value);
      constructOn(this, baseClass, value);
    }

    protected override init(fields: HeaderFields): void {
      super.init(fields);
      baseInit.call(this, fields);
    }
  }
  Object.defineProperty(Composed, 'name', { value: headerClass.name });
  Object.defineProperty(Composed.prototype, MIXED_IN, {
    value: Object.create(baseClass.prototype as object),
  });
  inherit(Composed, baseClass, BaseHeader);
  inherit(Composed.prototype, baseClass.prototype as object, BaseHeader.prototype);
  chain(baseClass, BaseHeader).forEach(recognizeMixedIn);
  return Composed;
}
