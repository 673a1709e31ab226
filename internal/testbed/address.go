package testbed

import (
	"net"
	"testing"
)

// FreeAddresses returns different addresses on loopback that nothing listens on, for another process to take.
func FreeAddresses(t testing.TB, count int) (addresses []string) {
	t.Helper()
	for range count {
		listener := must(net.Listen("tcp", "127.0.0.1:0"))(t)
		defer listener.Close()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses
}
