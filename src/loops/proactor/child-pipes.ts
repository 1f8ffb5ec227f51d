import { descriptorOf, readRemainder } from '../../host/net-handles.js';
import type { PipeHost } from '../../process/spawners/portable.js';
import type { Host } from './host.js';
import { NodeStreamChannel } from './stream-channel.js';

/** Puts the pipes of children on this back end. */
export function pipeHost(host: Host): PipeHost {
  return {
    add: (resource) => host.add(resource),
    remove: (resource) => host.remove(resource),
    channelOn(socket, childFd) {
      const fd = descriptorOf(socket);
      return new NodeStreamChannel(host, socket, {
        direction: childFd === 0 ? 'write' : 'read',
        readRemainder: (take) => readRemainder(descriptorOf(socket), take),
        extraInfo: (name) => (name === 'pipe' && fd >= 0 ? fd : undefined),
      });
    },
  };
}
