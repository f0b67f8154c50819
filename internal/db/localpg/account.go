package localpg

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
)

// account is the system user that runs PostgreSQL. The zero value is the current user.
type account struct{ credential *syscall.Credential }

// accountFor chooses who runs the cluster in dir. PostgreSQL refuses to run as root, so for root that is the
// cluster's owner; for a new cluster it is the data directory's owner, or else an unprivileged system user.
func accountFor(dir string) (account, error) {
	if os.Geteuid() != 0 {
		return account{}, nil
	}
	if owner, found := ownerOf(dir); found {
		if owner.Uid == 0 {
			return account{}, fmt.Errorf("%s belongs to root, and PostgreSQL does not run as root: give it to another user with chown -R", dir)
		}
		return account{owner}, nil
	}
	if owner, found := ownerOf(filepath.Dir(dir)); found && owner.Uid != 0 {
		if _, err := user.LookupId(strconv.Itoa(int(owner.Uid))); err == nil { // initdb needs the user's name.
			return account{owner}, nil
		}
	}
	for _, name := range []string{"postgres", "nobody"} {
		if found, err := user.Lookup(name); err == nil {
			return accountOf(found)
		}
	}
	return account{}, errors.New("PostgreSQL does not run as root, and there is no user postgres or nobody: run Quire as another user")
}

func ownerOf(path string) (owner *syscall.Credential, found bool) {
	var info syscall.Stat_t
	err := syscall.Stat(path, &info)
	return &syscall.Credential{Uid: info.Uid, Gid: info.Gid}, err == nil
}

func accountOf(u *user.User) (account, error) {
	uid, uidErr := strconv.ParseUint(u.Uid, 10, 32)
	gid, gidErr := strconv.ParseUint(u.Gid, 10, 32)
	if err := errors.Join(uidErr, gidErr); err != nil {
		return account{}, fmt.Errorf("read the ids of the user %s: %w", u.Username, err)
	}
	return account{&syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}, nil
}

func (a account) other() bool { return a.credential != nil }

// mkdir makes a folder that only the account can enter.
func (a account) mkdir(dir string) error {
	if err := os.Mkdir(dir, 0o700); err != nil || !a.other() {
		return err
	}
	return os.Chown(dir, int(a.credential.Uid), int(a.credential.Gid))
}

// command prepares a program that sees none of Quire's settings. It gets a session of its own, so that Ctrl-C in
// the terminal reaches Quire alone, which stops PostgreSQL after its last request.
func (a account) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...) //nolint:noctx // The server outlives the context of its start.
	cmd.Dir = "/"
	cmd.Env = []string{"LC_ALL=C", "PATH=" + os.Getenv("PATH"), "LD_LIBRARY_PATH=" + os.Getenv("LD_LIBRARY_PATH")}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Credential: a.credential}
	return cmd
}
