;; Stores of identifiers, and sets of identifiers or of expressions. Each is a trie whose nodes have seven
;; children, which with the header fill a line of the processor's cache.
;;
;; The code of a key is its path in base 7, lowest digit first, under a leading 1. An operation that changes
;; nothing gives its operand, so most comparisons and joins end at `eq?`.

;; Binds seven names to `combined` for each pair of children. The last comes first, so one check covers all.
(define-syntax with-children
  (syntax-rules ()
    ((_ (x a) (y b) combined (c0 c1 c2 c3 c4 c5 c6) body)
     (let-syntax ((child (syntax-rules () ((_ at) (let ((x (vector-ref a at)) (y (vector-ref b at))) combined)))))
       (let* ((c6 (child 6)) (c5 (child 5)) (c4 (child 4)) (c3 (child 3))
              (c2 (child 2)) (c1 (child 1)) (c0 (child 0)))
         body)))))

(define-syntax has-children?
  (syntax-rules ()
    ((_ node c0 c1 c2 c3 c4 c5 c6)
     (and (eq? c0 (vector-ref node 0)) (eq? c1 (vector-ref node 1)) (eq? c2 (vector-ref node 2))
          (eq? c3 (vector-ref node 3)) (eq? c4 (vector-ref node 4)) (eq? c5 (vector-ref node 5))
          (eq? c6 (vector-ref node 6))))))

;; The node of `combined` for each pair of children: `a` or `b` itself, if that is what it comes to.
(define-syntax merge-children
  (syntax-rules ()
    ((_ (x a) (y b) combined)
     (with-children (x a) (y b) combined (c0 c1 c2 c3 c4 c5 c6)
       (cond ((has-children? a c0 c1 c2 c3 c4 c5 c6) a)
             ((has-children? b c0 c1 c2 c3 c4 c5 c6) b)
             (else (vector c0 c1 c2 c3 c4 c5 c6)))))))

(define-syntax all-children
  (syntax-rules ()
    ((_ (x a) (y b) test) (all-children (x a) (y b) test (6 5 4 3 2 1 0)))
    ((_ (x a) (y b) test (at ...))
     (and (let ((x (vector-ref a at)) (y (vector-ref b at))) (or (eq? x y) test)) ...))))

(define (with-child node at new)
  (let* ((g (vector-ref node 6)) (f (vector-ref node 5)) (e (vector-ref node 4)) (d (vector-ref node 3))
         (c (vector-ref node 2)) (b (vector-ref node 1)) (a (vector-ref node 0)))
    (case at
      ((0) (vector new b c d e f g))
      ((1) (vector a new c d e f g))
      ((2) (vector a b new d e f g))
      ((3) (vector a b c new e f g))
      ((4) (vector a b c d new f g))
      ((5) (vector a b c d e new g))
      (else (vector a b c d e f new)))))

;; Folds over the children of `node` from the last, each with its path. `unit` is the weight of their digit.
(define (fold-children step seed node unit path)
  (let next ((at 6) (seed seed))
    (if (< at 0) seed (next (- at 1) (step (vector-ref node at) (* unit 7) (+ path (* unit at)) seed)))))

;; A store is a full trie.

(define (full-trie depth leaf)
  (if (eq? depth 0) leaf (let ((part (full-trie (- depth 1) leaf))) (vector part part part part part part part))))

(define (trie-ref trie code)
  (if (eq? code 1) trie (trie-ref (vector-ref trie (remainder code 7)) (quotient code 7))))

(define (trie-set trie code leaf)
  (if (eq? code 1)
      leaf
      (let ((at (remainder code 7)))
        (with-child trie at (trie-set (vector-ref trie at) (quotient code 7) leaf)))))

;; The cache of a function of identifiers, as a store.
(define (cache-trie cx slot absent)
  (let build ((depth (vector-ref cx 1)) (unit 1) (path 0))
    (define (child at) (build (- depth 1) (* unit 7) (+ path (* unit at))))
    (if (eq? depth 0)
        (cached cx slot (+ unit path) absent)
        (vector (child 0) (child 1) (child 2) (child 3) (child 4) (child 5) (child 6)))))

;; In a set the first two digits of a code choose one of the 49 bits of a word, and the others lead to the word.
;; An empty part is 0 at any depth. Each operation looks at its second operand first: the syntax often gives
;; that one, and then a set of one word takes the residual one instruction.

(define (bit-of code)
  (vector-ref '#(%powers%) (remainder code 49)))

(define (bits-join a b) (cond ((eq? b 0) a) ((vector? b) (nodes-join a b)) (else (%bit-or a b))))
(define (bits-meet a b) (cond ((eq? b 0) b) ((vector? b) (nodes-meet a b)) (else (%bit-and a b))))
(define (bits-minus a b) (cond ((eq? b 0) a) ((vector? b) (nodes-minus a b)) (else (%bit-and a (- -1 b)))))

(define (bits-equal a b)
  (or (eq? a b) (and (vector? a) (vector? b) (all-children (x a) (y b) (bits-equal x y)))))

(define (bits-insert set code)
  (if (< code 98) (%bit-or set (bit-of code)) (nodes-insert set (quotient code 49) (bit-of code))))

(define (bits-remove set code) (bits-minus set (bits-insert 0 code)))
(define (bits-member set code) (not (eq? 0 (bits-meet set (bits-insert 0 code)))))

(define (bits-items set)
  (let walk ((set set) (unit 49) (path 0) (rest '()))
    (cond ((eq? set 0) rest)
          ((vector? set) (fold-children walk rest set unit path))
          (else (let next ((word set) (code (+ unit path)))
                  (cond ((eq? word 0) rest)
                        ((odd? word) (cons code (next (quotient word 2) (+ code 1))))
                        (else (next (quotient word 2) (+ code 1)))))))))

(define-syntax trim-children
  (syntax-rules ()
    ((_ (x a) (y b) combined)
     (with-children (x a) (y b) (if (eq? x 0) x combined) (c0 c1 c2 c3 c4 c5 c6)
       (cond ((has-children? a c0 c1 c2 c3 c4 c5 c6) a)
             ((and (eq? c0 0) (eq? c1 0) (eq? c2 0) (eq? c3 0) (eq? c4 0) (eq? c5 0) (eq? c6 0)) 0)
             (else (vector c0 c1 c2 c3 c4 c5 c6)))))))

(define (nodes-join a b)
  (if (or (eq? a b) (eq? a 0)) b (merge-children (x a) (y b) (bits-join x y))))

(define (nodes-meet a b)
  (if (or (eq? a b) (eq? a 0)) a (trim-children (x a) (y b) (if (eq? x y) x (bits-meet x y)))))

(define (nodes-minus a b)
  (if (eq? a 0) a (trim-children (x a) (y b) (bits-minus x y))))

(define (nodes-insert set path bit)
  (if (eq? path 1)
      (%bit-or set bit)
      (let* ((node (if (eq? set 0) '#(0 0 0 0 0 0 0) set))
             (at (remainder path 7))
             (old (vector-ref node at))
             (new (nodes-insert old (quotient path 7) bit)))
        (if (eq? new old) set (with-child node at new)))))
