package localdb

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"
)

const (
	controlLock = "control.lock"
	holdersLock = "holders.lock"
	serverLock  = "server.lock"

	pollInterval = 10 * time.Millisecond
)

type lockMode int

const (
	shared    lockMode = syscall.LOCK_SH
	exclusive lockMode = syscall.LOCK_EX
)

var errLocked = errors.New("held by another process")

// lock is a held flock. Lock files are never deleted: two processes could then
// each lock a different file of the same name.
type lock struct{ file *os.File }

func (c *cluster) tryLock(name string, mode lockMode) (*lock, error) {
	file, err := c.openFile(name, os.O_RDWR)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(file.Fd()), int(mode)|syscall.LOCK_NB); err != nil {
		file.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			err = errLocked
		}
		return nil, fmt.Errorf("lock %s: %w", file.Name(), err)
	}
	return &lock{file}, nil
}

func (c *cluster) waitLock(ctx context.Context, name string, mode lockMode) (*lock, error) {
	for {
		l, err := c.tryLock(name, mode)
		if !errors.Is(err, errLocked) {
			return l, err
		}
		if ended := pause(ctx, pollInterval); ended != nil {
			return nil, fmt.Errorf("%w: %w", err, ended)
		}
	}
}

// locked reports whether anybody holds the lock.
func (c *cluster) locked(name string) (bool, error) {
	l, err := c.tryLock(name, exclusive)
	if errors.Is(err, errLocked) {
		return true, nil
	}
	if err != nil {
		return false, err
	}
	return false, l.release()
}

// controlled runs step while no other process starts, joins or stops the server.
func (c *cluster) controlled(ctx context.Context, step func(context.Context) error) error {
	l, err := c.waitLock(ctx, controlLock, exclusive)
	if err != nil {
		return err
	}
	return errors.Join(step(ctx), l.release())
}

// release unlocks before it closes, because a child that another goroutine has
// just forked shares the file until its exec. A second call does nothing.
func (l *lock) release() error {
	if l.file == nil {
		return nil
	}
	return errors.Join(syscall.Flock(int(l.file.Fd()), syscall.LOCK_UN), l.handOver())
}

// handOver leaves the lock with the children that inherited it.
func (l *lock) handOver() error {
	file := l.file
	l.file = nil
	return file.Close()
}
