#!/bin/sh
# Makes the tokens, the certificate authority and the certificates that the compose files need.
# Usage: secrets.sh FOLDER. Only what is missing is made. MASTER_HOSTS and NODE_HOSTS may list more
# names or IPv4 addresses for the certificates, between spaces.
set -eu

fail() {
    echo "error: $*" >&2
    exit 1
}

[ $# -eq 1 ] || fail "usage: secrets.sh FOLDER"
command -v openssl >/dev/null || fail "making secrets needs openssl"

# The folder keeps other users out. Its files must be readable by the containers' user, whom only
# root could make their owner, and each container is given only the files that it needs.
umask 022
mkdir -p "$1"
chmod 700 "$1"
cd "$1"
scratch=$(mktemp -d ./unfinished.XXXXXX)
trap 'rm -rf "$scratch"' EXIT

# A file takes its name only when it is whole, since a later run would keep half of one.
keep() {
    chmod "$2" "$scratch/$1"
    mv "$scratch/$1" "$1"
    echo "made $1"
}

quietly() {
    "$@" 2>"$scratch/errors" || fail "$(cat "$scratch/errors")"
}

token() {
    [ ! -e "$1" ] || return 0
    openssl rand -hex 32 >"$scratch/$1"
    keep "$1" 644
}

key() {
    [ ! -e "$1.key" ] || return 0
    [ ! -e "$1.pem" ] || fail "$PWD/$1.pem has no key; delete it to have both made again"
    quietly openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 \
        -pkeyopt ec_param_enc:named_curve -out "$scratch/$1.key"
    keep "$1.key" "$2"
}

# Signs NAME's certificate with the extensions on standard input, and the remaining options.
sign() {
    name=$1
    shift
    cat >"$scratch/extensions"
    quietly openssl req -new -key "$name.key" -subj "/CN=ultrashard $name" -out "$scratch/request"
    quietly openssl x509 -req -sha256 -in "$scratch/request" -extfile "$scratch/extensions" \
        -set_serial "0x$(openssl rand -hex 16)" -out "$scratch/$name.pem" "$@"
    keep "$name.pem" 644
}

authority() {
    [ ! -e ca.pem ] || return 0
    for signed in master.pem node.pem journal.pem; do
        [ ! -e $signed ] || fail "$PWD/$signed is from a missing ca.pem; delete it too"
    done
    key ca 600
    sign ca -signkey ca.key -days 3650 <<END
basicConstraints = critical, CA:TRUE, pathlen:0
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
END
}

certificate() {
    key "$1" 644
    [ ! -e "$1.pem" ] || return 0
    hosts=DNS:localhost,IP:127.0.0.1
    for host in $3; do
        case $host in
        *[!0-9.]*) hosts=$hosts,DNS:$host ;;
        *) hosts=$hosts,IP:$host ;;
        esac
    done
    sign "$1" -CA ca.pem -CAkey ca.key -days 825 <<END
basicConstraints = critical, CA:FALSE
keyUsage = critical, digitalSignature
extendedKeyUsage = $2
subjectAltName = $hosts
authorityKeyIdentifier = keyid
END
}

set -f # a host may be a wildcard
token token
token read-token
token bus-secret
token journal-token
authority
certificate master serverAuth "master master-0 master-1 ${MASTER_HOSTS:-}"
certificate node serverAuth \
    "node-0 node-1 node-2 node-3 node-0a node-0b node-1a node-1b ${NODE_HOSTS:-}"
# A route between journal servers demands a client's certificate, and no other is one.
certificate journal serverAuth,clientAuth "journal-0 journal-1 journal-2"
