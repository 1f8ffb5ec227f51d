/* global afterEach, expect, test, vi */
import * as aio from 'asyncio-ts';
import * as email from 'asyncio-ts/email';
import * as testing from 'asyncio-ts/testing';
import declare from './cases.cjs';

declare({ test, expect, afterEach, timers: vi, aio, testing, email });
