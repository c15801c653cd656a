// The page's line to the device. Each state that a visible page gets is answered, and that keeps therapy going.

import { api } from "./basics.js";

const SILENCE_MS = 2000;
const RETRY_MS = 1000;

export class Live {
  /** `handlers` has `state`, `signal` and `refusal`. `state` is given null while the device is not heard. */
  constructor(handlers) {
    this.handlers = handlers;
    this.seen_s = 0;
    this.connect();
  }

  send(order, values = {}) {
    if (this.socket.readyState !== WebSocket.OPEN) return;
    this.socket.send(JSON.stringify({ do: order, seen_s: this.seen_s, ...values }));
  }

  /** By two roads, as one may be down. */
  stop() {
    this.send("stop");
    return api("POST", "stop");
  }

  connect() {
    this.socket = new WebSocket(`${location.origin.replace("http", "ws")}/api/live`);
    this.socket.onmessage = (event) => this.hear(JSON.parse(event.data));
    this.socket.onclose = async () => {
      this.handlers.state(null);
      const about = await api("GET", "about").catch(() => null);
      if (about && !about.admitted) location.reload();
      else setTimeout(() => this.connect(), RETRY_MS);
    };
  }

  hear(news) {
    if (news.state) {
      this.seen_s = news.state.clock_s;
      if (!document.hidden) this.send("alive");
      clearTimeout(this.silence);
      this.silence = setTimeout(() => this.handlers.state(null), SILENCE_MS);
    }
    for (const kind of ["state", "signal", "refusal"]) if (kind in news) this.handlers[kind](news[kind]);
  }
}
