/* global document */
import { HeaderRegistry, parseHeaders } from 'asyncio-ts/email';

const bytes = new TextEncoder().encode('Subject: =?shift_jis?b?h0CVXI6m?=\r\n\r\n');
const registry = new HeaderRegistry();
document.title = [
  parseHeaders(bytes).get('Subject').decoded,
  registry.create('To', 'é <a@bücher.test>').fold().includes('a@xn--bcher-kva.test'),
  registry.create('Date', 'x').defects[0].name,
].join(' ');
