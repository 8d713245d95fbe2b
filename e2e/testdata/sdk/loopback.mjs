// Makes a server that would listen on every interface take a free port on loopback,
// and prints that port.
import { Server } from "node:net";

const listen = Server.prototype.listen;
Server.prototype.listen = function () {
  return listen.call(this, 0, "127.0.0.1", () => process.stdout.write(`port ${this.address().port}\n`));
};
