mod post {
    include!("../../../examples/typestates/post.rs");
}

fn submit_twice(post: post::Post<post::Draft>) {
    _ = post.submit();
    _ = post.submit();
}

fn main() {}
