export interface Linked<T> {
  previous: T | null;
  next: T | null;
}

/** A first-in, first-out list whose members carry their own links, so any one leaves in O(1). */
export class LinkedList<T extends Linked<T>> {
  first: T | null = null;
  last: T | null = null;

  append(member: T): void {
    const { last } = this;
    member.previous = last;
    if (last === null) this.first = member;
    else last.next = member;
    this.last = member;
  }

  /** `member` must be in this list. */
  remove(member: T): void {
    const { previous, next } = member;
    if (previous === null) this.first = next;
    else previous.next = next;
    if (next === null) this.last = previous;
    else next.previous = previous;
    member.previous = member.next = null;
  }

  /** A snapshot, safe to walk while members come and go. */
  toArray(): T[] {
    const members: T[] = [];
    for (let member = this.first; member !== null; member = member.next) members.push(member);
    return members;
  }
}
