// The values are those of Linux on x64 and arm64, on every platform.

/** Any address family. */
export const AF_UNSPEC = 0;
/** Unix domain sockets. */
export const AF_UNIX = 1;
/** IPv4. */
export const AF_INET = 2;
/** IPv6. */
export const AF_INET6 = 10;

/** A reliable stream of bytes. */
export const SOCK_STREAM = 1;
/** Separate messages. */
export const SOCK_DGRAM = 2;
/** Separate messages, reliably, over a connection. */
export const SOCK_SEQPACKET = 5;

/** The level of the `SO_*` options. */
export const SOL_SOCKET = 1;
/** Allow binding to an address whose old connections still linger. */
export const SO_REUSEADDR = 2;
/** The type of the socket (read only). */
export const SO_TYPE = 3;
/** The pending error, which reading clears. */
export const SO_ERROR = 4;
/** Allow sending to a broadcast address. */
export const SO_BROADCAST = 6;
/** The size of the kernel's send buffer. */
export const SO_SNDBUF = 7;
/** The size of the kernel's receive buffer. */
export const SO_RCVBUF = 8;
/** Probe an idle connection. */
export const SO_KEEPALIVE = 9;
/** Deliver urgent bytes among the ordinary ones. */
export const SO_OOBINLINE = 10;
/** What closing does with unsent data (a `struct linger`). */
export const SO_LINGER = 13;
/** Let several sockets bind to one port and share its load. */
export const SO_REUSEPORT = 15;
/** The process, user and group of a Unix peer (a `struct ucred`, read only). */
export const SO_PEERCRED = 17;
/** The name of the only interface that the socket uses. */
export const SO_BINDTODEVICE = 25;
/** Whether the socket is listening (read only). */
export const SO_ACCEPTCONN = 30;
/** The protocol of the socket (read only). */
export const SO_PROTOCOL = 38;
/** The address family of the socket (read only). */
export const SO_DOMAIN = 39;

/** The level of the `IP_*` options. */
export const IPPROTO_IP = 0;
/** TCP, and the level of the `TCP_*` options. */
export const IPPROTO_TCP = 6;
/** UDP. */
export const IPPROTO_UDP = 17;
/** The level of the `IPV6_*` options. */
export const IPPROTO_IPV6 = 41;

/** Send small segments at once. */
export const TCP_NODELAY = 1;
/** The largest segment, in bytes. */
export const TCP_MAXSEG = 2;
/** Hold back partial segments. */
export const TCP_CORK = 3;
/** Idle seconds before the first keep-alive probe. */
export const TCP_KEEPIDLE = 4;
/** Seconds between keep-alive probes. */
export const TCP_KEEPINTVL = 5;
/** Unanswered probes before the connection is dropped. */
export const TCP_KEEPCNT = 6;
/** Acknowledge at once. */
export const TCP_QUICKACK = 12;
/** Milliseconds that sent data may stay unacknowledged. */
export const TCP_USER_TIMEOUT = 18;
/** The most unsent bytes that the kernel holds. */
export const TCP_NOTSENT_LOWAT = 25;

/** The type-of-service byte. */
export const IP_TOS = 1;
/** The time to live of unicast packets. */
export const IP_TTL = 2;
/** The interface for outgoing multicast (a `struct in_addr`). */
export const IP_MULTICAST_IF = 32;
/** The time to live of multicast packets. */
export const IP_MULTICAST_TTL = 33;
/** Deliver outgoing multicast to this host too. */
export const IP_MULTICAST_LOOP = 34;
/** Join a multicast group (a `struct ip_mreq`). */
export const IP_ADD_MEMBERSHIP = 35;
/** Leave a multicast group (a `struct ip_mreq`). */
export const IP_DROP_MEMBERSHIP = 36;

/** The hop limit of unicast packets. */
export const IPV6_UNICAST_HOPS = 16;
/** The index of the interface for outgoing multicast. */
export const IPV6_MULTICAST_IF = 17;
/** The hop limit of multicast packets. */
export const IPV6_MULTICAST_HOPS = 18;
/** Deliver outgoing multicast to this host too. */
export const IPV6_MULTICAST_LOOP = 19;
/** Join a multicast group (a `struct ipv6_mreq`). */
export const IPV6_JOIN_GROUP = 20;
/** Leave a multicast group (a `struct ipv6_mreq`). */
export const IPV6_LEAVE_GROUP = 21;
/** Refuse IPv4 traffic on an IPv6 socket. */
export const IPV6_V6ONLY = 26;
/** The traffic class. */
export const IPV6_TCLASS = 67;

/** Shut down receiving. */
export const SHUT_RD = 0;
/** Shut down sending. */
export const SHUT_WR = 1;
/** Shut down both directions. */
export const SHUT_RDWR = 2;

/** Send or receive an urgent byte. */
export const MSG_OOB = 1;
/** Read without consuming. */
export const MSG_PEEK = 2;
/** More data follows: hold back a partial segment. */
export const MSG_MORE = 32768;

/** With no host, give the wildcard address, for binding. */
export const AI_PASSIVE = 1;
/** Ask for the canonical name. */
export const AI_CANONNAME = 2;
/** The host is an address: look nothing up. */
export const AI_NUMERICHOST = 4;
/** Give IPv4-mapped addresses when there is no IPv6 address. */
export const AI_V4MAPPED = 8;
/** With `AI_V4MAPPED`, give both kinds. */
export const AI_ALL = 16;
/** Give only the families that this host has an address of. */
export const AI_ADDRCONFIG = 32;
/** The service is a port number: look nothing up. */
export const AI_NUMERICSERV = 1024;

/** Give the address, not the name of the host. */
export const NI_NUMERICHOST = 1;
/** Give the port number, not the name of the service. */
export const NI_NUMERICSERV = 2;
/** Give only the first label of a local name. */
export const NI_NOFQDN = 4;
/** Fail if the address has no name. */
export const NI_NAMEREQD = 8;
/** Name the UDP service, not the TCP one. */
export const NI_DGRAM = 16;
