package web

import (
	"net"

	"github.com/gofiber/fiber/v2"
)

// ClientAddress returns the IP address that a request comes from. It believes a proxy in this process, on this machine
// or on a private network about the client that it has seen.
func ClientAddress(c *fiber.Ctx) string {
	peer, hops := c.Context().RemoteIP(), c.IPs()
	if len(hops) > 0 && (peer.IsLoopback() || peer.IsPrivate() || peer.IsUnspecified()) {
		if forwarded := net.ParseIP(hops[len(hops)-1]); forwarded != nil {
			return forwarded.String()
		}
	}
	return peer.String()
}
